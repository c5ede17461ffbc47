"""A file in any layout as one row an option, with a reason for each row that cannot be one.

Iterating over a `Table` yields `Options`, a run of rows at a time. Their `run` has each row's cells
and line number in the file. Their `values` have an array for each key below, with an element for
each row. All are floats but `root`, `contract` and `is_last_day`. Fractions are 0.05 for 5%, and
money is in the file's currency.

These keys are always present:

    spot            Money. NaN in every row unless `Table.has_spot`.
    strike          Money, even if the file has thousandths or shares of the spot. A touch has
                    its barrier here.
    maturity        Years, by `market.clock`.
    is_last_day     Whether that is zero only because no time of day is known.
    kind            An index into `contracts.kinds.KINDS`: 0 is a put, and 1 a call.
    rate, dividend_yield
                    Fractions a year, continuously compounded. The user's keys outrank the file, and
                    the cash dividends of `Table.given` come on top.
    forward         Money.
    discount        The discount factor to the expiry.
    root            The option's ticker in upper case, such as "SPXW", or "" if none is known.

These are present only if their column is in `Table.columns`:

    state, state_1, state_2, …
                    The model's state, as the file gives it. Per cents become fractions.
    barrier, rebate Money.
    knock           1 for in, and 0 for out.
    side            1 for a down barrier, -1 for up, and 0 if unsaid. It comes with `knock`.
    exercise        1 for American, and 0 for European. The key `exercise=` or a column of
                    products also brings it.
    contract        The row's contract with dates, or None. Such a row has no strike here, and may
                    lack its kind and its maturity.

So are the keys about quotes, which a book has only `with_quotes`:

    price, bid, ask, mark, last
                    Prices, as the file gives them.
    implied_volatility, bid_volatility, ask_volatility, volatility
                    Annual volatilities, as fractions.
    weight          The row's weight in a fit.
    last_trade      The day of the last trade, as `date.toordinal()`. It needs `last` too.

NaN means that the file does not give the value, or that its cell is blank or cannot be read. No
default is filled in for it. A bad row stays in the arrays, so use only those not in `problems`:

    problems        From the index of a row in its run to the first reason why it is no option:
                    its cells have shifted, one is unreadable or out of range, or it lacks a
                    strike, maturity, kind or (if `Table.has_spot`) spot.
    unreadable      The unreadable cells of each key about quotes, in the same form. They do not
                    count as `problems`, since a row can do without a quote.
"""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from tdgf_app.contracts.kinds import DIGITAL, TOUCH
from tdgf_app.faults import Problems, note, out_of_range_unless_blank, some_lines
from tdgf_app.io.cells.block import Cells, map_distinct
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.numbers import decimal_evidence, read_number
from tdgf_app.io.cells.roots import ADJUSTED, is_on
from tdgf_app.io.cells.symbols import Symbols
from tdgf_app.io.cells.text import excerpt, is_blank, tidy
from tdgf_app.io.rows.body import Body, Run
from tdgf_app.io.rows.clock import MaturityReader
from tdgf_app.io.rows.columns import TIME_KEYS, Columns, filled_cells, shown_key
from tdgf_app.io.rows.contracts import ContractReader, are_contracts
from tdgf_app.io.rows.given_rates import given_rates
from tdgf_app.io.rows.kinds import KindReader
from tdgf_app.io.rows.names import QUOTES, TERMS, TIMES, plain_name
from tdgf_app.io.rows.outline import Outline
from tdgf_app.io.rows.products import OtherProducts
from tdgf_app.io.rows.survey import Survey
from tdgf_app.io.rows.titles import LocatedCell, spots_in
from tdgf_app.io.rows.units import (
    RATES,
    check_forwards,
    check_prices,
    settle_per_cent,
    strike_unit,
)
from tdgf_app.io.rows.unread import refuse_unread_rates, refuse_unread_terms
from tdgf_app.io.rows.values import ColumnReader
from tdgf_app.market.row_rates import SUBSTITUTES
from tdgf_app.ranges import POSITIVE, ROW_RANGES

CARRY = (*RATES, "forward", "discount")


class Options(NamedTuple):
    """Consecutive rows of the long table, which the module's docstring describes."""

    run: Run
    values: dict[str, np.ndarray]
    problems: Problems
    unreadable: dict[str, Problems]


class Table:
    """Opening reads the file once to settle how to read it. Iterating reads it again."""

    def __init__(self, outline: Outline, calls: bool = True) -> None:
        """`calls` says whether rows are calls or puts if nothing in the file tells."""
        self.outline, hints = outline, outline.hints
        self.name, self.columns, self.header = outline.name, outline.columns, outline.layout.header
        self.sheet, self._notes = outline.header.sheet, [outline.layout.note]
        if outline.vendor.name:
            self._notes.insert(0, f"The layout is that of {outline.vendor.name}")
        self.body = Body(self.name, outline.header, outline.layout, self._all_columns)
        self.kinds = KindReader(outline, calls)
        survey = Survey(self.body, outline, self.kinds.check_run)
        self.kinds.check_other_text(survey)
        self.size = survey.size
        self._blank_contracts(survey.sample)

        title = None if hints.spot or "spot" in self.columns else outline.titles.spot
        self.decimal = survey.decimal(title)
        self.spot = self._spot_in(title) if title else hints.spot
        if not self.has_spot and outline.default_spot:
            self.spot = outline.default_spot
            self._notes.append(f"The spot is {self.spot:.10g}, as in the fit")
        if hints.spot and self.columns.pop("spot", None):
            self._notes.append(f"spot={hints.spot:.10g} takes the place of the file's own")
        self._drop_outranked_rates()
        self._values = values = ColumnReader(
            self.columns,
            survey,
            self.decimal,
            "kind" in hints.columns,
            outline.layout.has_relative_strikes,
        )
        self.clock = MaturityReader(outline, values)
        self.given = given_rates(hints, self.clock.years_until)
        self._products = OtherProducts(outline, survey.sample, self.clock.key, self.clock.earliest)
        self._refuse_unread(survey.sample)
        check_prices(outline, values)
        check_forwards(outline, values, self.spot)
        self._strike_unit, strike_note = strike_unit(outline, values, self.spot)
        self._notes += [*self.kinds.notes, *self.clock.notes, strike_note]
        self._notes += settle_per_cent(outline, values)
        if values.has_relative_strikes and not self.has_spot:
            raise outline.refusal("gives its strikes as shares of the spot: add spot=")
        if "dividend_yield" in self.given.keys and not self.has_spot:
            raise outline.refusal("has no spot, which the given dividends need: add spot=")
        if hints.underlying and self.columns.keys().isdisjoint({"symbol", "root"}):
            raise outline.refusal("has no symbols or tickers, among which underlying= could choose")
        self._drop_unused_times()
        self._contracts = ContractReader(outline.contract_columns, values, self.clock)

    @property
    def _all_columns(self) -> Columns:
        return self.outline.further_columns | self.columns

    def _blank_contracts(self, sample: list[list[Cell]]) -> None:
        """Their terms say nothing of the units or the kinds of the plain options."""
        rows = np.flatnonzero(are_contracts(self.outline.contract_columns, sample)).tolist()
        terms = [x for key, x in self.columns.items() if key in ("strike", *TERMS)]
        for column in (*terms, *self.outline.contract_columns.values()):
            for row in rows:
                sample[column.position][row] = None

    @property
    def stated(self) -> set[str]:
        """The keys whose values come from the file or from the user."""
        return {*self.columns, *self.given.keys, *(["spot"] if self.has_spot else [])}

    def _drop_outranked_rates(self) -> None:
        for key in sorted(self.outline.hints.given_rates):
            outranked = [x for x in (key, SUBSTITUTES[key]) if x in self.columns]
            for column in outranked:
                self._notes.append(f"The given {key} outranks {self.outline.describe(column)}")
                del self.columns[column]

    @property
    def has_spot(self) -> bool:
        return self.spot is not None or "spot" in self.columns

    def state_headings(self) -> dict[str, str]:
        return {x: self.outline.heading(x) for x in self.columns if x.startswith("state")}

    def _spot_in(self, title: LocatedCell) -> float:
        if other := next(
            spots_in([(x, [text]) for x, text in self.body.other_lines.items()]), None
        ):
            raise self.outline.refusal(
                f"gives another spot on line {other[1].line}: split it there"
            )
        own = decimal_evidence(title.cell)
        spot = read_number(title.cell, own if own in (".", ",") else self.decimal, None)
        self._notes.append(f"The spot is {spot:.10g}, from line {title.line}")
        return spot

    def _refuse_unread(self, sample: Cells) -> None:
        read = {column.position for column in self.columns.values()} | self._products.monitoring
        times = [self.columns[key].position for key in TIMES if key in self.columns]
        count = len(set(sample[times[0]])) if times else 1
        has_exotic_kinds = bool((self._values.column("kind", sample, {}) >= DIGITAL).any())
        for position, cells in enumerate(filled_cells(sample)):
            if position not in read and self.outline.layout.names[position]:
                title, hints = self.header[position], self.outline.hints
                refuse_unread_rates(self.name, title, cells, count, self.columns, hints)
                refuse_unread_terms(self.name, title, cells, self.columns, hints, has_exotic_kinds)

    def _drop_unused_times(self) -> None:
        unused = set(TIMES) - {self.clock.key}
        for key in unused if self.clock.key == "expiry" else (*unused, *TIME_KEYS):
            self.columns.pop(key, None)

    def notes(self, assumed: Mapping[str, object]) -> list[str]:
        """Lists all that was inferred, since an unrecognised column would pass in silence."""
        read = {column.position: key for key, column in self._all_columns.items()}
        names = [tidy(cell) if cell is not None else "" for cell in self.header]
        lists = {
            "Read": [
                f"{names[x]} as {shown_key(key)}"
                for x, key in read.items()
                if plain_name(names[x]) != key.removeprefix("trade_")
                and not self.outline.layout.is_matrix
            ],
            "Assumed": [f"{key}={value}" for key, value in assumed.items()],
            "Not read": [name for x, name in enumerate(names) if name and x not in read],
            "Sheets not read": list(self.outline.header.other_sheets),
        }
        notes = [f"{label}: {', '.join(found)}" for label, found in lists.items() if found]
        if skipped := list(self.body.other_lines):
            notes.append(f"Skipped {some_lines(skipped)}: totals, headings or notes, not options")
        return [*notes, *filter(None, self._notes)]

    def __iter__(self) -> Iterator[Options]:
        return map(self._options, self.body)

    def _options(self, run: Run) -> Options:
        cells, problems, read = run.cells, dict(run.shifted_rows), self._values.column
        symbols = self._values.symbols(cells)
        spots = read("spot", cells, problems)
        if self.spot is not None:
            spots[:] = self.spot
        strikes = read("strike", cells, problems) / self._strike_unit
        if self._values.has_relative_strikes:
            strikes *= spots
        in_symbols = symbols.strikes
        # With another strike, it is the number of a trade or the symbol of a hedge. Without its
        # padding, a symbol may still have its strike in thousandths.
        symbol_matches = np.isnan(strikes) | np.isclose(in_symbols, strikes, 0.005)
        symbol_matches |= np.isclose(in_symbols, 1000 * strikes, 0.005)
        symbols = symbols.where(symbol_matches)
        strikes = np.where(np.isnan(strikes), in_symbols, strikes)
        values = {
            "spot": spots,
            "strike": strikes,
            **self.clock.of_rows(run, symbols, problems),
            "kind": self.kinds.of_rows(run, self._values, symbols, problems),
        }
        required = [key for key in values if key != "spot" or self.has_spot]
        values |= {key: read(key, cells, problems) for key in (*CARRY, *self.state_headings())}
        values |= self._terms(cells, values, problems) | self.given.columns(values["maturity"])
        is_contract = are_contracts(self.outline.contract_columns, cells)
        if is_contract.any():
            problems = self._with_contracts_own(problems, run, symbols, is_contract)
            values["strike"] = np.where(is_contract, np.nan, values["strike"])
        self._products.note_rows(cells, values, is_contract, problems)
        for key in required:
            is_missing = np.isnan(values[key]) & (~is_contract | (key == "spot"))
            note(problems, is_missing, partial(self._why_missing, key, cells))
        for key, allowed in (ROW_RANGES | dict.fromkeys(("forward", "discount"), POSITIVE)).items():
            note(problems, *out_of_range_unless_blank(key, values[key], allowed))
        is_paid_out = self.given.exceed(spots, values["maturity"])
        note(problems, is_paid_out, "its dividends are worth more than the spot")
        wanted = [*QUOTES, "weight"]
        if "last" in self.columns:
            wanted.append("last_trade")
        quotes = [key for key in wanted if key in self.columns]
        unreadable: dict[str, Problems] = {key: {} for key in quotes}
        values |= {key: read(key, cells, unreadable[key]) for key in quotes}
        values["root"] = self._roots(cells, symbols)
        self._note_other_underlyings(values["root"], symbols, problems)
        if self.outline.contract_columns:
            values["contract"] = self._contracts.of_rows(run, values, problems)
        return Options(run, values, problems, unreadable)

    def _with_contracts_own(
        self, problems: Problems, run: Run, symbols: Symbols, is_contract: np.ndarray
    ) -> Problems:
        """A contract with dates shares only its spot, rates, kind and maturity with an option."""
        own = dict(run.shifted_rows)
        self.clock.of_rows(run, symbols, own)
        self.kinds.of_rows(run, self._values, symbols, own)
        for key in ("spot", *CARRY, *self.state_headings()):
            self._values.column(key, run.cells, own)
        others = {index: reason for index, reason in problems.items() if not is_contract[index]}
        return others | {index: reason for index, reason in own.items() if is_contract[index]}

    def _terms(
        self, cells: Cells, values: dict[str, np.ndarray], problems: Problems
    ) -> dict[str, np.ndarray]:
        """Reads the TERMS that the file has, and makes each touch's barrier its strike."""
        keys = [key for key in TERMS if key in self.columns]
        if "knock" in self.columns:
            keys.append("side")
        terms = {key: self._values.column(key, cells, problems) for key in keys}
        if "exercise" not in terms and (stated := self._products.exercise(cells)) is not None:
            terms["exercise"] = stated
        if style := self.outline.hints.exercise:
            stated = terms.get("exercise", np.full(len(cells[0]), np.nan))
            terms["exercise"] = np.nan_to_num(stated, nan=style == "american")
        barriers = terms.get("barrier", np.full(len(cells[0]), np.nan))
        is_touch = values["kind"] >= TOUCH
        note(problems, is_touch & np.isnan(barriers), "a touch needs a barrier")
        note(problems, *out_of_range_unless_blank("barrier", barriers, POSITIVE))
        return terms | {"strike": np.where(is_touch, barriers, values["strike"])}

    def _why_missing(self, key: str, cells: Cells, index: int) -> str:
        key = self.clock.key if key == "maturity" else key
        if key not in self.columns and "symbol" in self.columns:
            cell = cells[self.columns["symbol"].position][index]
            return "symbol is empty" if is_blank(cell) else f"{excerpt(cell)} is not its symbol"
        return f"{key} is empty"

    def _note_other_underlyings(
        self, roots: np.ndarray, symbols: Symbols, problems: Problems
    ) -> None:
        wanted = self.outline.hints.underlying
        for root in set(roots):
            if wanted and not is_on(root, wanted):
                own = root or "no named underlying"
                note(problems, roots == root, f"it is on {own}, and not on {wanted}")
            elif root != wanted and ADJUSTED.fullmatch(root):
                reason = f"{root} is an adjusted contract, which does not deliver the plain share"
                note(problems, symbols.roots == root, f"{reason}: add underlying={root} to take it")

    def _roots(self, cells: Cells, symbols: Symbols) -> np.ndarray:
        """SPX and SPXW can share an expiry date, but not its hour."""
        roots, usual = symbols.roots, next(filter(None, symbols.roots), "")
        if column := self.columns.get("root"):
            named = map_distinct(lambda cell: tidy(cell).upper(), cells[column.position])
            roots = np.where(roots == "", np.array(named, object), roots)
        return np.where(roots == "", usual, roots)
