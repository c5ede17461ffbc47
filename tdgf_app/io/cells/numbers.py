"""Numbers, in the ways in which people write them."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import TypeGuard

import numpy as np

from tdgf_app.io.cells.block import has_only, joined, map_distinct
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.evidence import AMBIGUOUS
from tdgf_app.io.cells.many_numbers import MANY_NUMBERS, parsed
from tdgf_app.io.cells.text import tidy

PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
PLAIN_CHARACTERS = b"0123456789.eE+-"  # Of these, `float` takes just the plain numbers.
# Nearly every cell is like this, and only a decimal point reads it: it is not 1.250.
POINT_DECIMAL = re.compile(r"-?\d+\.(?:\d\d?|\d{4,})", re.ASCII)
# From a decimal mark to the whole part of a number whose thousands are set apart.
GROUPED_THOUSANDS = {
    decimal: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+(?!\d)")
    for decimal, other in (".,", ",.")
}


class Percentage(float):
    """A number that a workbook shows in per cent. It stores 5% as 0.05."""


def _is_number(cell: Cell) -> TypeGuard[float | Decimal]:
    return isinstance(cell, int | float | Decimal) and not isinstance(cell, bool)


def is_numeric(column: Sequence[Cell], decimal: str = ".") -> TypeGuard[Sequence[str | float]]:
    """Whether it holds numbers, or text with none but the characters of plain ones."""
    if decimal == "." and has_only(column, str):
        text = joined(column)
        return text.isascii() and not text.encode().translate(None, PLAIN_CHARACTERS)
    return has_only(column, int, float)


def plain_numbers(column: Sequence[Cell], decimal: str = ".") -> np.ndarray | None:
    """Reads a whole column at once, or returns None if any cell is not just a number."""
    return _floats(column) if is_numeric(column, decimal) else None


def _floats(column: Sequence[str | float]) -> np.ndarray | None:
    try:
        if len(column) >= MANY_NUMBERS and has_only(column, str):
            return parsed(column)
        return np.fromiter(map(float, column), float, len(column))
    except ValueError:
        return None


def rough_numbers(column: Sequence[Cell]) -> np.ndarray:
    """Applies `rough_number` to a column, and gives NaN where a cell is no number."""
    found = plain_numbers(column)
    return np.array(map_distinct(rough_number, column), float) if found is None else found


def _as_number(text: str, decimal: str) -> float | None:
    """The value if `decimal` is the decimal mark, or None if it cannot be."""
    if grouped := GROUPED_THOUSANDS[decimal].match(text):
        text = re.sub(r"[.,' ]", "", grouped[0]) + text[grouped.end() :]
    if ("," if decimal == "." else ".") in text:
        return None
    text = text.replace(decimal, ".")
    return float(text) if PLAIN_NUMBER.fullmatch(text) else None


def _without_symbols(cell: Cell) -> str:
    """Strips any currency or per cent sign."""
    return tidy(cell).removesuffix("%").strip("$€£¥ ")


def has_per_cent_sign(cell: Cell) -> bool:
    return isinstance(cell, Percentage) or (isinstance(cell, str) and tidy(cell).endswith("%"))


def decimal_evidence(cell: Cell) -> str | None:
    """The decimal mark that a cell proves, AMBIGUOUS if it depends on it, or None."""
    if not isinstance(cell, str) or ("." not in cell and "," not in cell):
        return None
    text = _without_symbols(cell)
    possible = [mark for mark in ".," if _as_number(text, mark) is not None]
    return AMBIGUOUS if len(possible) == 2 else next(iter(possible), None)


def rough_number(cell: Cell) -> float | None:
    """The value before the file's decimal mark is known, to tell what a column holds."""
    if not isinstance(cell, str):
        return float(cell) if _is_number(cell) else None
    if PLAIN_NUMBER.fullmatch(cell):
        return float(cell)
    text = _without_symbols(cell)
    number = _as_number(text, ".")
    if number is None:
        number = _as_number(text, ",")
    return number / 100 if number is not None and "%" in cell else number


def read_number(cell: Cell, decimal: str, per_cent: bool | None) -> float:
    """`per_cent` is True if the column is in it, False if a cell may say so, and else None."""
    if decimal == "." and isinstance(cell, str) and PLAIN_NUMBER.fullmatch(cell):
        return float(cell) / 100 if per_cent else float(cell)
    if _is_number(cell):
        return float(cell) / 100 if per_cent and not isinstance(cell, Percentage) else float(cell)
    if str(cell).startswith("="):
        raise ValueError(
            "is a formula without a result: open the file in a spreadsheet and save it"
        )
    number, has_sign = _as_number(_without_symbols(cell), decimal), has_per_cent_sign(cell)
    if number is None and decimal_evidence(cell):
        raise ValueError(f"does not have the file's decimal mark {decimal!r}")
    if number is None or (has_sign and per_cent is None):
        raise ValueError("is not a number" if number is None else "cannot be in per cent")
    return number / 100 if has_sign or per_cent else number
