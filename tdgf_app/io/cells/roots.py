"""What the root of an option's symbol tells: its underlying, its exercise and its settlement."""

import re
from collections.abc import Collection

from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.text import tidy

# US indices whose listed options are European. OEX is American, and XEO is its European twin.
EUROPEAN_INDICES = ("SPX", "XSP", "NDX", "XND", "RUT", "MRUT", "VIX", "DJX", "XEO")
# These settle on the opening prices of their last day. SPXW and the other weeklies do not.
MORNING_ROOTS = ("SPX", "NDX", "RUT", "DJX", "VIX", "VIXW")
# They mark the weekly, quarterly and afternoon expiries of an index.
SUFFIXES = ("W", "PM", "Q", "P")
# The clearing house adds a digit once a contract delivers something other than 100 shares.
ADJUSTED = re.compile(r"[A-Z]{1,5}[1-9]")
INDEX_MARKS = "^$."


def is_on(root: str, underlying: str) -> bool:
    return root == underlying or any(root == underlying + suffix for suffix in SUFFIXES)


def underlying_of(root: str, others: Collection[str] = ()) -> str:
    """SPX for SPXW. A suffix counts only on a known index, or on one of the file's `others`."""
    known = (x for x in (*EUROPEAN_INDICES, *others) if x != root and is_on(root, x))
    return next(known, root)


def is_european(root: str) -> bool:
    return underlying_of(root.lstrip(INDEX_MARKS)) in EUROPEAN_INDICES


def settles_in_the_morning(root: Cell) -> bool:
    return tidy(root).upper().lstrip(INDEX_MARKS) in MORNING_ROOTS
