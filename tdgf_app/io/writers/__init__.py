"""Priced rows into a text file, a workbook or Parquet. Users' text never becomes a formula."""
