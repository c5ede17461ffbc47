"""Errors, tables, figures and quote files."""
