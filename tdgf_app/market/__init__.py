"""Discounts and forwards, and what the quotes of a chain say about them. It reads no files."""
