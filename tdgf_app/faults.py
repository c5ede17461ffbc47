"""What is wrong with some rows of a table, without torch."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tdgf_app.ranges import Range

MOST_LINES_NAMED = 5

Problems = dict[int, str]  # From the index of a row to what is wrong with it.


class Fault(NamedTuple):
    rows: np.ndarray  # A mask.
    reason: str | Callable[[int], str]  # It may follow from a row's index.


def out_of_range(key: str, values: np.ndarray, allowed: Range) -> Fault:
    # An argument that was one number is checked once.
    is_one = values.size and not values.strides[0]
    rows = (
        np.full(len(values), not allowed.holds(float(values[0])))
        if is_one
        else ~allowed.holds(values)
    )
    return Fault(rows, lambda row: allowed.complaint(key, float(values[row])))


def out_of_range_unless_blank(key: str, values: np.ndarray, allowed: Range) -> Fault:
    rows, reason = out_of_range(key, values, allowed)
    return Fault(rows & ~np.isnan(values), reason)


def note(problems: Problems, rows: np.ndarray, reason: str | Callable[[int], str]) -> None:
    """`rows` is a mask, and `reason` may follow from a row's index. Its first reason stands."""
    for index in np.flatnonzero(rows).tolist():
        if index not in problems:
            problems[index] = reason if isinstance(reason, str) else reason(index)


def some_lines(lines: Sequence[int]) -> str:
    """The first few, for a message."""
    listed = ", ".join(map(str, lines[:MOST_LINES_NAMED]))
    more = ", …" if len(lines) > MOST_LINES_NAMED else ""
    return f"lines {listed}{more}" if len(lines) > 1 else f"line {listed}"
