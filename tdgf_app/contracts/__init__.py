"""What is paid, and when. Contracts import without torch."""

from tdgf_app.contracts.american import American, AmericanCall, AmericanPut
from tdgf_app.contracts.barrier import Barrier, DownBarrier, UpBarrier
from tdgf_app.contracts.base import Option
from tdgf_app.contracts.european import European

__all__ = [
    "American",
    "AmericanCall",
    "AmericanPut",
    "Barrier",
    "DownBarrier",
    "European",
    "Option",
    "UpBarrier",
]
