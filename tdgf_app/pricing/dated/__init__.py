"""The values of contracts with dates, by simulation."""
