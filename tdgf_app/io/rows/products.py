"""Refuses a row if a column that is not read says that it is something else than we would price."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tdgf_app.contracts.dated import PRODUCTS
from tdgf_app.contracts.kinds import DIGITAL
from tdgf_app.faults import Fault, Problems, note
from tdgf_app.io.cells.block import Cells, map_distinct
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.dates import is_date, order_evidence, read_date
from tdgf_app.io.cells.numbers import is_numeric, rough_number
from tdgf_app.io.cells.text import excerpt, is_blank
from tdgf_app.io.rows.columns import KIND_KEYS, fraction_passing
from tdgf_app.io.rows.names import MEANING, MONITORING, PRICES, PRODUCT, TIMES, plain_name
from tdgf_app.io.rows.outline import Outline
from tdgf_app.market.clock import Moment

Values = dict[str, np.ndarray]

# The bare names of columns.
# These may hold a company or a desk as well, such as "Phoenix Group".
DESCRIPTION = re.compile(
    r"(product|instrument|contract|security|trade)?(description|desc|name|class|category|family)?"
)
FEATURE = re.compile(
    r"averaging\w*|(is)?(asian|quanto|lookback|cliquet|autocall(able)?|forwardstart)|ssflag"
    r"|(num(ber)?(of)?)?fixings|fixingdates|reset(s|dates|frequency)"
)
LIMIT = re.compile(r"(local|global)?(cap|floor)(level)?")
START = re.compile(r"(forward)?start(date)?|strikedate")
UNIT = re.compile(r"(\w*)units?|(strike)(?:type|basis|convention)")

# The words in their cells, between spaces.
EXOTIC = (
    r"asian|averag\w+|avg( price| rate)?|apo|cliquet|ratchet|napoleon|auto ?call\w*|phoenix"
    r"|snowball|look ?back|quanto|(forward|fwd) start\w*|bermudan?|basket|rainbow|(worst|best) of"
    r"|compound|chooser|parisian|(variance|var|vol|volatility) swap|accumulator|decumulator|tarf"
    r"|range accrual|double \w+|asset or nothing|swaption|convertible|capped"
)
STRATEGY = r"straddle|strangle|spread|butterfly|condor|collar"
NO_OPTION = r"future|fut|forward|fwd|swap|bond"
DIGITALS = r"digital|binary|binaries|(one|no) ?touch"
BARRIERS = r"barrier|k[io]|knock ?(in|out)|(up|down) (and )?(in|out)"
PLAIN = r"vanilla|plain|style|call|put|opt|option|fop|fxo|listed|otc|flex|standard"
OPTION = rf"{PLAIN}|european|american|equity|stock|index|{STRATEGY}|{DIGITALS}|{BARRIERS}"
CONTINUOUS = r"^(c|cont|continuous(ly)?|american|intraday|any ?time|none)"
NOTHING = r"^(no|n|non|not|false|none|na|null|0)"
TIME_UNITS = {"maturity": r"y|yr|year", "days": r"d|(calendar )?day"}
ANY_TIME_UNIT = r"[dwm]|(\w+ )?(hour|day|week|wk|month|mo|mth|quarter|year|yr)"
OTHER_UNITS = r"pct|per ?cent\w*|bp|basis point|cent|pence|gbx|^delta$|moneyness|relative"


def _says(words: str, cell: Cell) -> bool:
    """In the singular or the plural."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(cell)).replace("%", " percent ")
    return bool(re.search(rf"\b({words})s?\b", plain_name(text).replace("_", " ")))


def _is(words: str, cell: Cell) -> bool:
    return _says(rf"^({words})s?$", cell)


def _is_exotic(description: Cell) -> bool:
    return _says(rf"({EXOTIC}) (call|put|option)", description) or _is(EXOTIC, description)


def _is_discrete(cell: Cell) -> bool:
    return _is("daily|discrete", cell)


def _everywhere(values: Values) -> np.ndarray:
    return np.ones(len(values["kind"]), bool)


def _has_barrier(values: Values) -> np.ndarray:
    return np.isfinite(values.get("barrier", np.nan * values["kind"]))


class Objection(NamedTuple):
    key: str  # With columns.KEY=none the user overrules it.
    reason: str
    holds_for: Callable[[Cell], bool]
    concerns: Callable[[Values], np.ndarray] = _everywhere
    reads_numbers: bool = True

    def fault(self, heading: str, column: Sequence[Cell], values: Values) -> Fault:
        if not self.reads_numbers and is_numeric(column):
            holds = [False]  # A million trades' numbers would each be searched.
        else:
            holds = map_distinct(lambda cell: not is_blank(cell) and self.holds_for(cell), column)
        advice = f"{self.reason} (columns.{self.key}=none overrules that)"
        return Fault(
            self.concerns(values) & holds,
            lambda row: f"its {heading} is {excerpt(column[row])}, {advice}",
        )


class OtherProducts:
    def __init__(self, outline: Outline, sample: Cells, time_key: str, now: Moment | None) -> None:
        self._outline, self._time_key, self._now = outline, time_key, now
        read = {column.position for column in outline.columns.values()}
        overruled = {key for key, name in outline.hints.columns.items() if name is None}
        unread = {x: name for x, name in enumerate(outline.layout.names) if name and x not in read}
        self._products = [x for x, name in unread.items() if PRODUCT.fullmatch(name)]
        self._objections = [
            (position, objection)
            for position, name in unread.items()
            for objection in self._objections_in(name, sample[position])
            if objection.key not in overruled
        ]
        # The columns that say how a barrier is watched, which need no other reader.
        self.monitoring = {x for x, name in unread.items() if MONITORING.search(name)}

    def note_rows(
        self, cells: Cells, values: Values, is_contract: np.ndarray, problems: Problems
    ) -> None:
        """A contract with dates has its own columns, and may be described in any words."""
        layout, own = self._outline.layout, self._outline.contract_columns.values()
        for position, objection in self._objections:
            heading, name = str(layout.header[position]).strip(), layout.names[position]
            rows, reason = objection.fault(heading, cells[position], values)
            is_text = PRODUCT.fullmatch(name) or DESCRIPTION.fullmatch(name)
            is_read = is_text or any(x.position == position for x in own)
            note(problems, rows & ~is_contract if is_read else rows, reason)

    def exercise(self, cells: Cells) -> np.ndarray | None:
        """1 for each product such as "American put", and else NaN. None if no column could tell."""
        if not self._products or "exercise" in self._outline.hints.columns:
            return None
        found = [
            map_distinct(lambda x: _is(rf"american( ({PLAIN}))*", x), cells[x])
            for x in self._products
        ]
        return np.where(np.any(found, axis=0), 1, np.nan)

    def _objections_in(self, name: str, sample: Sequence[Cell]) -> Iterator[Objection]:
        filled = [cell for cell in sample if not is_blank(cell)]
        yield from self._to_the_product(name, filled)
        if "barrier" in self._outline.columns and (
            MONITORING.search(name) or fraction_passing(filled, _is_discrete)
        ):
            yield Objection(
                "monitoring",
                "but our barriers are watched all the time",
                lambda x: not _says(CONTINUOUS, x),
                _has_barrier,
            )
        if unit := UNIT.fullmatch(name):
            yield from self._to_the_unit(unit[1] or unit[2] or "")

    def _to_the_product(self, name: str, sample: Sequence[Cell]) -> Iterator[Objection]:
        reason = "which is no plain option"
        if self._outline.with_contracts:
            reason += f", and a column product takes only {', '.join(PRODUCTS)}"
        if PRODUCT.fullmatch(name):
            # Beside "vanilla", any word that we do not know is an exotic.
            has_vanillas = any(_says("vanilla|plain", x) for x in set(sample))
            others = r"\w+" if has_vanillas else NO_OPTION
            yield Objection(
                "product",
                reason,
                lambda x: _says(EXOTIC, x) or (_says(others, x) and not _says(OPTION, x)),
            )
            if self._outline.columns.keys().isdisjoint({*KIND_KEYS, "symbol"}):
                yield Objection("product", "so give each leg a row", lambda x: _says(STRATEGY, x))
            yield Objection(
                "barrier",
                "but its kind is no digital",
                lambda x: _says(DIGITALS, x),
                lambda values: values["kind"] < DIGITAL,
            )
            yield Objection(
                "barrier",
                "but it has no barrier",
                lambda x: _says(BARRIERS, x),
                lambda values: ~_has_barrier(values),
            )
        elif DESCRIPTION.fullmatch(name):
            yield Objection("product", reason, _is_exotic, reads_numbers=False)
        elif FEATURE.fullmatch(name):
            yield Objection("product", "which no plain option has", lambda x: not _says(NOTHING, x))
        elif LIMIT.fullmatch(name):
            yield Objection("product", "which no plain option has", lambda x: bool(rough_number(x)))
        elif START.fullmatch(name) and (now := self._now):
            yield Objection(
                "product",
                "so it has not started yet",
                lambda x: is_date(x) and _earliest_reading(x) > now.day,
            )

    def _to_the_unit(self, subject: str) -> Iterator[Objection]:
        """The `subject` is what the column's name says that it is the unit of, if anything."""
        key = MEANING.get(subject)
        if (own := TIME_UNITS.get(self._time_key)) and key in (None, *TIMES):
            yield Objection(
                "unit",
                "so write its time as a tenor such as 3M",
                lambda x: _is(ANY_TIME_UNIT, x) and not _is(own, x),
            )
        if (
            not subject
            or key in self._outline.columns
            or (key in PRICES and self._outline.has_quotes)
        ):
            yield Objection("unit", "so convert its numbers", lambda x: _says(OTHER_UNITS, x))


def _earliest_reading(cell: Cell) -> int:
    """Of a date whose order of day and month may be open."""
    order = order_evidence(cell)
    orders = [order] if order in ("dmy", "mdy") else ["dmy", "mdy"]
    return min(read_date(cell, each).toordinal() for each in orders)
