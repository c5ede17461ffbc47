"""Payoffs and exercise, a contract a file. They import without torch."""

from tdgf_app.contracts.american_put import AmericanPut
from tdgf_app.contracts.base import Option
from tdgf_app.contracts.european import European

__all__ = ["AmericanPut", "European", "Option"]
