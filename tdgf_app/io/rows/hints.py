"""What a file may leave open, and its user can give."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass

from tdgf_app.errors import InputError
from tdgf_app.io.cells.cell import Cell, Row
from tdgf_app.io.rows.names import TERMS, bare_name, known_name
from tdgf_app.ranges import POSITIVE, Choice

PER_SIDE_KEYS = ("bid", "ask", "price", "implied_volatility")
COLUMN_KEYS = (
    *("spot", "strike", "maturity", "days", "expiry", "kind", "symbol", "valuation_date"),
    *("rate", "dividend_yield", "forward", "discount", "weight", *TERMS, *PER_SIDE_KEYS),
    *(f"{side}_{key}" for side in ("call", "put") for key in PER_SIDE_KEYS),
)
CHOICES = {
    "quoted": Choice(("price", "volatility", "percent")),
    "decimal": Choice(("point", "comma")),
    "date_order": Choice(("dmy", "mdy")),
}


@dataclass(frozen=True)
class Hints:
    spot: float | None
    valuation_date: str | datetime.date | None
    expiry: str | datetime.date | None
    # From a key to the name of its column, or to None if no column is to be read for it.
    columns: Mapping[str, Cell]
    quoted: str | None
    decimal: str | None
    date_order: str | None
    encoding: str | None

    # It is written out because the argument `columns` may be None, and the field never is.
    def __init__(
        self,
        spot: float | None = None,
        valuation_date: str | datetime.date | None = None,
        expiry: str | datetime.date | None = None,
        columns: Mapping[str, Cell] | None = None,
        quoted: str | None = None,
        decimal: str | None = None,
        date_order: str | None = None,
        encoding: str | None = None,
    ) -> None:
        if spot is not None:
            POSITIVE.check("spot", spot)
        choices = {"quoted": quoted, "decimal": decimal, "date_order": date_order}
        for key, choice in choices.items():
            if choice is not None:
                CHOICES[key].check(key, choice)
        vars(self).update(
            spot=spot,
            valuation_date=valuation_date,
            expiry=expiry,
            columns=_checked_columns({} if columns is None else columns),
            encoding=encoding,
            **choices,
        )

    def kind_of_all(self, header: Row) -> bool | None:
        """Returns the kind that columns.kind=put gives every row, unless a column is so named."""
        name = bare_name(self.columns.get("kind"))
        is_kind = name in ("call", "put") and name not in map(bare_name, header)
        return name == "call" if is_kind else None

    def names(self, header: Row) -> list[str]:
        """The bare names of a header, in which the user's columns bear those of their keys."""
        own = [bare_name(cell) for cell in header]
        known = [known_name(cell) for cell in header]
        names = ["" if name in map(bare_name, self.columns) else name for name in known]
        for key, wanted in self.columns.items():
            if wanted is None:
                continue
            # "Bid" and "Bid (%)" have one bare name, so the exact text comes first.
            exact = [x for x, cell in enumerate(header) if str(cell).strip() == str(wanted)]
            for position in exact or [x for x, y in enumerate(own) if y and y == bare_name(wanted)]:
                names[position] = bare_name(key)
        return names


def _checked_columns(columns: Mapping[str, Cell]) -> dict[str, Cell]:
    if not isinstance(columns, Mapping):
        raise InputError(f"columns must be a dict such as {{'strike': 'K'}}, not {columns!r}")
    for key in columns:
        Choice(COLUMN_KEYS).check("a key of columns", key)
    return {key: None if str(name).lower() == "none" else name for key, name in columns.items()}
