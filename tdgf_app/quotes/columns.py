"""Which column of a header means what."""

import difflib
import re
import unicodedata
import warnings
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from tdgf_app.errors import InputError, TdgfWarning

# Another spelling counts only where the name itself is absent.
SPELLINGS = {
    "spot": ("spot_price", "underlying_price"),
    "strike": ("strike_price",),
    "maturity": ("time_to_maturity", "time_to_expiry"),
    "expiry": ("expiry_date", "expiration", "expiration_date", "maturity_date"),
    "kind": ("option_type", "call_put", "put_call", "c_p", "cp", "right", "type"),
    "rate": ("interest_rate", "risk_free_rate", "r"),
    "dividend_yield": ("dividendyield", "div_yield", "q"),
    "implied_volatility": ("impliedvolatility", "implied_vol", "iv"),
    "state": ("variance",),
}
UNIT = re.compile(r"\s*[(\[]\s*(%|years?|yrs?|y|usd|eur|gbp|[$€£])\s*[)\]]$|\s*%$")


class Column(NamedTuple):
    position: int
    in_per_cent: bool


def plain_name(cell: Any) -> str:
    text = unicodedata.normalize("NFKC", str(cell)).casefold().strip()
    name = re.sub(r"[\W_]+", "_", UNIT.sub("", text)).strip("_")
    return re.sub(r"^(?:state|u)_?(\d+)$", r"state_\1", name)


def header_score(cells: Sequence[Any]) -> int:
    names = set(map(plain_name, cells))
    essentials = (("spot",), ("strike",), ("maturity", "expiry"))
    return sum(any(names & {key, *SPELLINGS[key]} for key in keys) for keys in essentials)


def find_columns(header: Sequence[Any], wanted: Collection[str]) -> dict[str, Column]:
    """The wanted columns that the header has, and every column of a state."""
    names = [plain_name(cell) for cell in header]
    columns = {}
    for key in [*wanted, *(name for name in names if re.fullmatch(r"state_\d+", name))]:
        name = next((name for name in (key, *SPELLINGS.get(key, ())) if name in names), None)
        if name is None:
            continue
        if names.count(name) > 1:
            raise InputError(f"the header has {names.count(name)} columns named {name}: keep one")
        columns[key] = Column(names.index(name), "%" in str(header[names.index(name)]))
    taken = {column.position for column in columns.values()}
    missing = [key for key in wanted if key not in columns]
    for position, name in enumerate(names):
        if position not in taken and (near := difflib.get_close_matches(name, missing, 1, 0.82)):
            message = f"the column {header[position]!r} is not read. Was {near[0]} meant?"
            warnings.warn(message, TdgfWarning, stacklevel=2)
    return columns
