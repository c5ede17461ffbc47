"""What a file may leave open, and its user can give."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from itertools import compress
from typing import Any

from tdgf_app.errors import InputError
from tdgf_app.io.cells.cell import Cell, Row
from tdgf_app.io.cells.text import tidy
from tdgf_app.io.rows.dated_values import DatedValues, dated_values, number_or_dated_values
from tdgf_app.io.rows.names import TERMS, bare_name
from tdgf_app.io.rows.vendors import vendor_of
from tdgf_app.ranges import POSITIVE, RATE, RATES, Choice, Range

PER_SIDE_KEYS = ("bid", "ask", "price", "implied_volatility")
COLUMN_KEYS = (
    *("spot", "strike", "maturity", "days", "expiry", "kind", "symbol", "valuation_date"),
    *("valuation_time", "expiry_time", "product", "monitoring", "unit"),
    *("rate", "dividend_yield", "forward", "discount", "weight", *TERMS, *PER_SIDE_KEYS),
    *(f"{side}_{key}" for side in ("call", "put") for key in PER_SIDE_KEYS),
)
POSITION_KEYS = (*COLUMN_KEYS, "quantity", "side", "multiplier")
CHOICES = {
    "quoted": Choice(("price", "volatility", "percent")),
    "decimal": Choice(("point", "comma")),
    "date_order": Choice(("dmy", "mdy")),
    "exercise": Choice(("european", "american")),
}


@dataclass(frozen=True)
class Hints:
    spot: float | None = None
    valuation_date: str | datetime.date | None = None
    expiry: str | datetime.date | None = None
    # From a key to the name of its column, or to None if no column is to be read for it.
    columns: Mapping[str, Cell] = field(default_factory=dict)
    quoted: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    rate: float | DatedValues | None = None
    dividend_yield: float | DatedValues | None = None
    dividends: DatedValues | None = None
    exercise: str | None = None
    underlying: str | None = None

    @staticmethod
    def of(keywords: Mapping[str, Any], column_keys: tuple[str, ...] = COLUMN_KEYS) -> "Hints":
        """From those of `read_chain`, as the user gives them. Other keywords are passed over."""
        given = {
            x.name: keywords[x.name] for x in fields(Hints) if keywords.get(x.name) is not None
        }
        for key in given.keys() & CHOICES:
            given[key] = CHOICES[key].check(key, str(given[key]).lower())
        if "spot" in given:
            POSITIVE.check("spot", given["spot"])
        order = given.get("date_order")
        for key in given.keys() & RATES:
            given[key] = number_or_dated_values(key, given[key], RATE, order)
        if "dividends" in given:
            given["dividends"] = dated_values("dividends", given["dividends"], Range(0), order)
        if "underlying" in given:
            given["underlying"] = tidy(given["underlying"]).upper()
        given["columns"] = _checked_columns(given.get("columns", {}), column_keys)
        return Hints(**given)

    @property
    def given_rates(self) -> frozenset[str]:
        """Which of the rate and the yield they settle. Cash dividends alone mean no other yield."""
        has_yield = self.dividend_yield is not None or self.dividends is not None
        return frozenset(compress(RATES, (self.rate is not None, has_yield)))

    def kind_of_all(self, header: Row) -> bool | None:
        """Returns the kind that columns.kind=put gives every row, unless a column is so named."""
        name = bare_name(self.columns.get("kind"))
        is_kind = name in ("call", "put") and name not in map(bare_name, header)
        return name == "call" if is_kind else None

    def names(self, header: Row) -> list[str]:
        """The bare names of a header, in which the user's columns bear those of their keys."""
        own = [bare_name(cell) for cell in header]
        known = vendor_of(header).names(header)
        names = ["" if name in map(bare_name, self.columns) else name for name in known]
        for key, wanted in self.columns.items():
            if wanted is None:
                continue
            # "Bid" and "Bid (%)" have one bare name, so the exact text comes first.
            exact = [x for x, cell in enumerate(header) if str(cell).strip() == str(wanted)]
            for position in exact or [x for x, y in enumerate(own) if y and y == bare_name(wanted)]:
                names[position] = bare_name(key)
        return names


def _checked_columns(columns: Mapping[str, Cell], keys: tuple[str, ...]) -> dict[str, Cell]:
    if not isinstance(columns, Mapping):
        raise InputError(f"columns must be a dict such as {{'strike': 'K'}}, not {columns!r}")
    for key in columns:
        Choice(keys).check("a key of columns", key)
    return {key: None if str(name).lower() == "none" else name for key, name in columns.items()}
