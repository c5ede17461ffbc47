"""Payoffs, exercise and barriers, a contract a file. They import without torch."""

from tdgf_app.contracts.american_call import AmericanCall
from tdgf_app.contracts.american_put import AmericanPut
from tdgf_app.contracts.base import Option
from tdgf_app.contracts.down_barrier import DownBarrier
from tdgf_app.contracts.european import European
from tdgf_app.contracts.up_barrier import UpBarrier

__all__ = ["AmericanCall", "AmericanPut", "DownBarrier", "European", "Option", "UpBarrier"]
