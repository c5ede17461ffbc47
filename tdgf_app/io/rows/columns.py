"""Which column of a long table means what, by its name and by what it holds."""

import difflib
import re
import warnings
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import NamedTuple

from tdgf_app.errors import InputError, TdgfWarning
from tdgf_app.io.cells.block import Cells
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.contracts import plain_kind
from tdgf_app.io.cells.dates import is_date, serial_number, tenor_in_years
from tdgf_app.io.cells.numbers import rough_number
from tdgf_app.io.cells.symbols import symbol_of
from tdgf_app.io.cells.terms import exotic_kind, is_knock, is_style
from tdgf_app.io.cells.text import is_blank, tidy
from tdgf_app.io.cells.times import is_time_of_day
from tdgf_app.io.rows.hints import Hints
from tdgf_app.io.rows.layout import Layout
from tdgf_app.io.rows.names import (
    MONITORING,
    PRICES,
    SPELLINGS,
    STATE,
    UNAMBIGUOUS_NAMES,
    VOLATILITIES,
    bare_name,
    plain_name,
    says_basis_points,
    says_per_cent,
)
from tdgf_app.io.rows.vendors import Vendor
from tdgf_app.ranges import RATES

BOOLEANS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0"), False),
}
MAYBE_VOLUME = ("vol", "bidvol", "askvol", "volbid", "volask")
NON_PRICE_WORDS = re.compile(
    r"size|sz|qty|quant|vol|iv|amount|under|und|stock|exch|time|date|spread|delta"
)
KIND_KEYS = ("kind", "second_kind", "sign", "is_call", "is_put")
DATE_KEYS = ("expiry", "valuation_date", "date", "likely_date", "last_trade")
TIME_KEYS = ("valuation_time", "expiry_time", "is_morning")
WORD_KEYS = ("symbol", "root", "knock", "exercise", "trade_side", "group")
NOT_NUMBERS = (*KIND_KEYS, *DATE_KEYS, *TIME_KEYS, *WORD_KEYS)
DATE_WORDS = re.compile(r"date|expir|maturity|asof|dt")  # Under these, a serial number is a date.
AS_VOLATILITY = {
    "bid": "bid_volatility",
    "ask": "ask_volatility",
    **dict.fromkeys(("price", "mark", "last"), "implied_volatility"),
}


class Column(NamedTuple):
    position: int
    in_per_cent: bool
    in_basis_points: bool = False


Columns = dict[str, Column]


def shown_key(key: str) -> str:
    """As users know it."""
    return key.removeprefix("second_").removeprefix("trade_")


def filled_cells(cells: Cells) -> Cells:
    return [[cell for cell in column if not is_blank(cell)] for column in cells]


def fraction_passing(cells: Sequence[Cell], test: Callable[[Cell], object]) -> float:
    """Tests only up to 200 evenly spread cells, which are enough to tell."""
    some = cells[:: len(cells) // 200 + 1]
    return sum(bool(test(cell)) for cell in some) / max(len(some), 1)


def _is_kind(cell: Cell) -> bool:
    return plain_kind(cell) is not None or exotic_kind(cell) is not None


def _between(low: float, high: float) -> Callable[[Cell], bool]:
    return lambda cell: (number := rough_number(cell)) is not None and low <= number <= high


def _is_flag(cell: Cell) -> bool:
    return tidy(cell).lower() in BOOLEANS


def _is_date_or_serial(cell: Cell) -> bool:
    return is_date(cell) or serial_number(cell) is not None


def _is_time_in_words(cell: Cell) -> bool:
    """A settlement price may look like a serial number."""
    return is_time_of_day(cell) and serial_number(cell) is None


def _is_fraction(cell: Cell) -> bool:
    return bool((rough_number(cell) or 0) % 1)


def _fits(key: str, name: str, cells: Sequence[Cell]) -> bool:
    """Whether at least half of a column's cells are what `key` needs."""
    if key == "maturity" and fraction_passing(cells, tenor_in_years) >= 0.5:
        return True
    # "Vol" is more often the volume, and an "expiry" in whole numbers is no number of years.
    needs_fractions = name in MAYBE_VOLUME or (key == "maturity" and name.startswith("expir"))
    if needs_fractions and not fraction_passing(cells, _is_fraction):
        return False
    tests: dict[str, Callable[[Cell], object]] = {
        **dict.fromkeys(DATE_KEYS, _is_date_or_serial if DATE_WORDS.search(name) else is_date),
        **dict.fromkeys(("valuation_time", "expiry_time"), _is_time_in_words),
        **dict.fromkeys(("is_call", "is_put", "is_morning"), _is_flag),
        "kind": _is_kind,
        "knock": is_knock,
        "exercise": is_style,
        "sign": lambda cell: rough_number(cell) in (1, -1),
        "symbol": symbol_of,
        "root": lambda cell: sum(map(str.isdigit, str(cell))) < 3 and rough_number(cell) is None,
        "discount": _between(0.6, 1.2),
        "forward": lambda cell: (rough_number(cell) or 0) > 0,
    }
    if key == "sign" and not fraction_passing(cells, lambda cell: rough_number(cell) == -1):
        return False  # Ones and zeros could go either way.
    return (
        fraction_passing(cells, tests.get(key, lambda cell: rough_number(cell) is not None)) >= 0.5
    )


def find_columns(
    layout: Layout, cells: Cells, wanted: Collection[str], hints: Hints, vendor: Vendor, warn: bool
) -> Columns:
    """The wanted columns that the table has, and every column of a state."""
    names, found = layout.names, dict[str, int]()

    def take(key: str, spellings: Sequence[str], must_fit: bool) -> None:
        for name in spellings if key not in found else ():
            free = [x for x in _positions(names, name) if x not in found.values()]
            if free and (not must_fit or _fits(key, name, cells[free[0]])):
                if len(free) > 1 and key in wanted and key not in ("symbol", "root", *TIME_KEYS):
                    sides = f", or name them call_{key} and put_{key}" if key in PRICES else ""
                    named = plain_name(layout.header[free[0]])
                    raise InputError(
                        f"the header has {len(free)} columns named {named}: keep one{sides}"
                    )
                found[key] = free[0]
                return

    free_keys = [key for key in SPELLINGS if key not in hints.columns]
    for key in SPELLINGS:
        is_vendors = key in free_keys and key in vendor.keys.values()
        if is_vendors or hints.columns.get(key) is not None:
            take(key, [bare_name(key)], False)
    for key in free_keys:
        take(key, SPELLINGS[key], True)
    if found.keys() & {"maturity", "days"} and found.get("expiry") in _positions(names, "exdate"):
        del found["expiry"]  # Then it is the day of a dividend.
    if {"bid", "ask"} <= set(free_keys) - found.keys():
        found.update(_find_bid_and_ask(found, names, cells))
    if "kind" not in hints.columns:
        _find_kinds(found, names, cells)
    if "symbol" not in hints.columns:
        unread = (x for x in range(len(names)) if x not in found.values())
        for position in (x for x in unread if _fits("symbol", "", cells[x])):
            found.setdefault("symbol", position)
    for key, test in (("knock", is_knock), ("exercise", partial(is_style, in_full=True))):
        for position in range(len(names)) if key in free_keys and key not in found else ():
            is_monitoring = key == "exercise" and MONITORING.search(names[position])
            # A Bermudan is a product of its own.
            is_product = names[position] == "product" and "bermudan" in map(
                bare_name, cells[position]
            )
            is_free = position not in found.values() and not (is_monitoring or is_product)
            if is_free and fraction_passing(cells[position], test) >= 0.5:
                found.setdefault(key, position)
    has_kinds = found.keys() & {*KIND_KEYS, "symbol"}
    for key in free_keys:
        # A "type" that says "European" is no reason to refuse rows whose kind stands elsewhere.
        if key != "kind" or not has_kinds:
            take(key, UNAMBIGUOUS_NAMES.get(key, ()), False)
    for position, name in enumerate(names):
        if (state := STATE.fullmatch(name)) and position not in found.values():
            wanted = {*wanted, f"state_{state[1]}"}
            take(f"state_{state[1]}", [name], False)
    if warn:
        _warn_of_near_misses(layout, found, [key for key in wanted if key in free_keys])
    columns = {
        key: _column(key, position, layout.header[position]) for key, position in found.items()
    }
    columns = _rekeyed_as_quoted(columns, layout, hints.quoted)
    return {key: column for key, column in columns.items() if key in wanted}


def _column(key: str, position: int, heading: Cell) -> Column:
    return Column(position, says_per_cent(heading), key in RATES and says_basis_points(heading))


def _positions(names: list[str], name: str) -> list[int]:
    return [position for position, other in enumerate(names) if other == name]


def _find_bid_and_ask(found: dict[str, int], names: list[str], cells: Cells) -> dict[str, int]:
    """Finds them under longer names that are otherwise the same, such as bid_eod and ask_eod."""
    free = {name: x for x, name in enumerate(names) if x not in found.values()}
    for name, position in free.items():
        ask = free.get(name.replace("bid", "ask"), position)
        if (
            ask != position
            and not NON_PRICE_WORDS.search(name)
            and _fits("bid", name, cells[position])
        ):
            return {"bid": position, "ask": ask}
    return {}


def _find_kinds(found: dict[str, int], names: list[str], cells: Cells) -> None:
    """Finds columns of kinds under any name. A second one is checked against the first."""
    for position, name in enumerate(names):
        if position in found.values() or fraction_passing(cells[position], _is_kind) < 0.5:
            continue
        kinds = [tidy(cell) for cell in set(cells[position]) if _is_kind(cell)]
        # Under another name, C and P may be cash and physical settlement.
        is_sure = max(map(len, kinds)) > 2 or name in SPELLINGS["kind"]
        is_needed = found.keys().isdisjoint({*KIND_KEYS, "symbol", "spot"})
        if is_sure:
            found.setdefault("second_kind" if "kind" in found else "kind", position)
        # In a chain, put-call parity will tell. A book is refused, with the column's name.
        elif is_needed and len(set(map(plain_kind, kinds))) == 2:
            found["kind"] = position


def _warn_of_near_misses(layout: Layout, found: dict[str, int], wanted: Sequence[str]) -> None:
    missing = [key for key in wanted if key not in found and key in (*UNAMBIGUOUS_NAMES, "state")]
    for position, (cell, name) in enumerate(zip(layout.header, layout.names, strict=True)):
        is_known = position in found.values() or any(name in x for x in SPELLINGS.values())
        if not is_known and (near := difflib.get_close_matches(plain_name(cell), missing, 1, 0.82)):
            message = f"the column {cell!r} is not read. Was {near[0]} meant?"
            warnings.warn(message, TdgfWarning, stacklevel=2)


def _rekeyed_as_quoted(columns: Columns, layout: Layout, quoted: str | None) -> Columns:
    """Gives the quotes the keys of prices or of volatilities, as `quoted` says they are."""
    if quoted == "price":
        if layout.is_matrix:
            columns["price"] = columns["implied_volatility"]
        return {key: column for key, column in columns.items() if key not in VOLATILITIES}
    if quoted and columns.keys().isdisjoint(VOLATILITIES):
        for key in [key for key in PRICES if key in columns]:
            columns.setdefault(AS_VOLATILITY[key], columns.pop(key))
    if quoted == "percent":
        columns |= {x: Column(columns[x].position, True) for x in VOLATILITIES if x in columns}
    return columns
