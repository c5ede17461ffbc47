"""From a book's file to its positions, with a reason for each row that cannot be one."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tdgf_app.books.deals import deals_in
from tdgf_app.books.terms import NO_EARLY_EXOTICS
from tdgf_app.contracts import American
from tdgf_app.contracts.kinds import DIGITAL, KINDS, KNOCKS, TOUCH
from tdgf_app.errors import InputError, shortened
from tdgf_app.faults import Problems, note, some_lines
from tdgf_app.files import user_path
from tdgf_app.io.cells.block import map_distinct, types_in
from tdgf_app.io.cells.cell import Cell, Row
from tdgf_app.io.cells.positions import ticker_of
from tdgf_app.io.cells.roots import is_european, is_on, underlying_of
from tdgf_app.io.rows.columns import NOT_NUMBERS
from tdgf_app.io.rows.hints import Hints
from tdgf_app.io.rows.position_columns import PositionOutline
from tdgf_app.io.rows.positions import PositionTable
from tdgf_app.io.writers.typed import as_number, number_positions
from tdgf_app.market.market import Market, market_through
from tdgf_app.market.row_rates import given_keys, row_rates, shown_rate
from tdgf_app.pricing.dated.continuous import ContinuousBarrier, bridged_times
from tdgf_app.pricing.dated.deal import Deal
from tdgf_app.pricing.refusals import note_row_faults
from tdgf_app.ranges import RATES, need
from tdgf_app.risks.marks import Marks
from tdgf_app.risks.moves import Carry
from tdgf_app.risks.positions import Positions

MOST_ROWS, US_MULTIPLIER = 1_000_000, 100
Values = dict[str, np.ndarray]


class Holdings(NamedTuple):
    """All the rows of a book."""

    path: Path | None  # Of its file.
    cells: list[np.ndarray]  # The user's own columns.
    header: Row
    group: int | None  # The position of the column that groups them.
    lines: np.ndarray
    sizes: np.ndarray  # Quantity times multiplier.
    positions: Positions  # Those of the rows with `problems` hold nothing of use.
    problems: Problems
    is_last_day: np.ndarray
    spot: float  # The median, if the rows have their own.
    valuation_date: str | None
    notes: list[str]
    other_sheets: tuple[str, ...]  # Of a workbook, with tables that were not read.


def read_holdings(
    book: object,
    hints: Hints,
    marks: Marks,
    multiplier: float | None,
    group_by: str | None,
    earlier_spot: float | None,
) -> Holdings:
    """A barrier that does not say its side has the one that it had at the `earlier_spot`."""
    option, fit = marks.engine.option, marks.fit
    if hints.underlying and fit.underlying and not hints.spot:
        need(
            is_on(hints.underlying, ticker_of(fit.underlying) or fit.underlying),
            f"underlying={hints.underlying} is not the fit's {fit.underlying}: fit its chain, or "
            "add spot= to lend it this fit's volatilities and rates",
        )
    outline = PositionOutline(book, hints, fit, group_by)
    table = PositionTable(outline, hints.underlying or fit.underlying, option.kinds != ("put",))
    need(table.size <= MOST_ROWS, f"a risk report takes {MOST_ROWS:,} rows, not {table.size:,}")
    if states := table.state_headings():
        raise outline.refusal(
            f"has a state in {', '.join(states.values())}: a report is of today's"
        )
    cells, lines, values, problems = _all_rows(table)
    sized = [x.position for key, x in outline.position_columns.items() if key not in NOT_NUMBERS]
    for position in {*number_positions(table), *sized}:
        if str in types_in(column := cells[position]):
            cells[position] = map_distinct(partial(as_number, decimal=table.decimal), column)
    assumed: dict[str, object] = {}
    if table.kinds.is_assumed:
        assumed["kind"] = "put" if option.kinds == ("put",) else "call"
    for key in set(RATES) - given_keys(table.stated):
        assumed[key] = shown_rate(marks.model.market, key)
    is_other = _other_underlyings(values["root"], hints.underlying, fit.underlying, problems)
    sizes = values["quantity"] * _multipliers(values, table, multiplier, problems, assumed)
    values["side"] = _sides(values, earlier_spot and earlier_spot / table.usual_spot)
    is_american = _are_american(values, marks, problems, assumed)
    positions = _positions(values, is_american, table, marks, problems)
    if (np.isnan(positions.knock) & (positions.side != 0) & (positions.kind < TOUCH)).any():
        assumed["knock"] = "out"
    notes = table.notes(dict(sorted(assumed.items())))
    if is_other.any():
        others = some_lines(lines[is_other].tolist())
        notes.append(f"Left out, since they are not on {hints.underlying}: {others}")
    kept = np.flatnonzero(~is_other)
    need(len(kept), f"{table.name} has no position on {hints.underlying}")
    places = {row: place for place, row in enumerate(kept.tolist())} if problems else {}
    return Holdings(
        user_path(book).absolute() if isinstance(book, str | os.PathLike) else None,
        [np.fromiter(column, object, len(column))[kept] for column in cells],
        table.header,
        outline.group,
        lines[kept],
        sizes[kept],
        positions.select(kept),
        {places[row]: reason for row, reason in problems.items() if row in places},
        values["is_last_day"][kept],
        table.usual_spot,
        str(table.clock.now) if table.clock.now else None,
        notes,
        outline.header.other_sheets,
    )


def _all_rows(table: PositionTable) -> tuple[list[list[Cell]], np.ndarray, Values, Problems]:
    parts, problems, start = list(table), Problems(), 0
    for part in parts:
        problems |= {start + index: reason for index, reason in part.problems.items()}
        start += len(part.run.lines)
    columns = zip(*(part.run.cells for part in parts), strict=True)
    cells = [[cell for run in runs for cell in run] for runs in columns]
    values = {key: np.concatenate([x.values[key] for x in parts]) for key in parts[0].values}
    return cells, np.concatenate([x.run.lines for x in parts]), values, problems


def _other_underlyings(
    roots: np.ndarray, chosen: str | None, fitted: str | None, problems: Problems
) -> np.ndarray:
    """The rows that the user has left out by choosing an underlying. Others get a problem."""
    names = {root: ticker_of(root) or root for root in set(roots) - {""}}
    if chosen:
        # An adjusted contract is on the same share, and so it is missed.
        others = [x for x, name in names.items() if not is_on(name.rstrip("123456789"), chosen)]
        return np.isin(roots, [x for x in others if not is_on(x, chosen)])
    if fitted:
        fitted = ticker_of(fitted) or fitted
        for root in (x for x, name in names.items() if not is_on(name, fitted)):
            reason = f"it is on {root}, and the fit on {fitted}: underlying={fitted} leaves it out"
            problems.update(dict.fromkeys(np.flatnonzero(roots == root).tolist(), reason))
    else:
        own = {names[x] for x in set(np.delete(roots, list(problems))) - {""}}
        if len(found := sorted({underlying_of(name, own) for name in own})) > 1:
            raise InputError(
                f"a risk report takes one underlying, and these are {shortened(', '.join(found))}: "
                f"add underlying={found[0]}"
            )
    return np.zeros(len(roots), bool)


def _is_option(values: Values) -> np.ndarray:
    """Neither the underlying nor a contract with dates."""
    contracts = values.get("contract", np.full(len(values["kind"]), None))
    return np.asarray(~values["is_underlying"] & np.equal(contracts, np.array(None)))


def _multipliers(
    values: Values,
    table: PositionTable,
    given: float | None,
    problems: Problems,
    assumed: dict[str, object],
) -> np.ndarray:
    """The user's key serves the options that have none."""
    own, is_us = values["multiplier"], values["is_us_symbol"]
    lacks = np.isnan(own) & _is_option(values)
    if not given:
        if "multiplier" in table.outline.position_columns:
            note(problems, lacks & ~is_us, "multiplier is empty")
        reason = "its symbol tells no multiplier: add a column, or multiplier="
        note(problems, lacks & values["has_symbol"] & ~is_us, reason)
        usual = [f"{US_MULTIPLIER} for symbols"] if (lacks & is_us).any() else []
        if usual := usual + (["1"] if (lacks & ~is_us).any() else []):
            assumed["multiplier"] = " and else ".join(usual)
    return np.where(lacks, given or np.where(is_us, US_MULTIPLIER, 1), np.nan_to_num(own, nan=1))


def _are_american(
    values: Values, marks: Marks, problems: Problems, assumed: dict[str, object]
) -> np.ndarray:
    """A plain option that does not say is like the fit's quotes, or like the pricer's options."""
    blank = np.full(len(values["kind"]), np.nan)
    stated, is_option = values.get("exercise", blank), _is_option(values)
    is_plain = is_option & (values["kind"] < DIGITAL) & np.isnan(values.get("barrier", blank))
    note(problems, (stated == 1) & is_option & ~is_plain, NO_EARLY_EXOTICS)
    is_usual = isinstance(marks.engine.option, American) or marks.fit.exercise == "american"
    is_index = np.isin(values["root"], [x for x in set(values["root"]) if is_european(x)])
    if (is_open := is_plain & np.isnan(stated) & ~is_index).any():
        assumed["exercise"] = "american" if is_usual else "european"
    is_american = is_plain & (stated == 1) | is_open & is_usual
    if not marks.european.option.takes_any_rates:
        reason = "this American pricer is too old to have a European one beside it: train it again"
        note(problems, ~(is_american | values["is_underlying"]), reason)
    return np.asarray(is_american)


def _sides(values: Values, earlier_share: float | None) -> np.ndarray:
    """1 for a down barrier, -1 for an up one, and 0 for none."""
    barrier, stated = (values.get(key, np.nan * values["spot"]) for key in ("barrier", "side"))
    by_spot = np.where(barrier <= values["spot"] * (earlier_share or 1), 1, -1)
    return np.asarray(np.where(np.abs(stated) == 1, stated, by_spot) * (barrier > 0))


@np.errstate(all="ignore")  # A bad row can hold anything.
def _positions(
    values: Values, is_american: np.ndarray, table: PositionTable, marks: Marks, problems: Problems
) -> Positions:
    spot, is_option, market = values["spot"], _is_option(values), marks.model.market
    blank, exercise_market = np.full(len(spot), np.nan), _exercise_market(table, marks)
    keys = ("strike", "kind", "barrier", "knock", "rebate", "side", "maturity")
    strike, kind, barrier, knock, rebate, side, maturity = (
        np.where(is_option, values.get(key, blank), np.nan) for key in keys
    )
    if "knock" in values:
        note(problems, np.isnan(knock) & ~np.isnan(barrier) & (kind < TOUCH), "knock is empty")
    maturity, rebate, side = map(np.nan_to_num, (maturity, rebate, side))
    rates = row_rates(values | {"maturity": maturity}, market, table.given.dividends)
    cash = exercise_market.cash_yields(maturity, spot)
    carry = Carry(maturity, np.asarray(rates.rate), rates.dividend_yield - cash, cash * maturity)
    terms = (kind, barrier, side, knock, rebate, is_american, values["is_underlying"])
    found = Positions(spot, strike, carry, *terms, np.full(len(spot), -1), [], exercise_market)
    rows, faults = np.setdiff1d(np.flatnonzero(is_option), list(problems)), Problems()
    note_row_faults(marks.european, found.select(rows).request(marks.model.state_size), faults)
    problems |= {int(rows[place]): reason for place, reason in faults.items()}

    contracts = values.get("contract", np.full(len(spot), None)).copy()
    for row in set(np.flatnonzero(side).tolist()) - problems.keys():
        contracts[row] = _barrier(found, row)
    states = np.zeros((len(spot), 1))
    _add_deals(
        found, deals_in(values | {"contract": contracts}, states, market, table.given, problems)
    )
    return found


def _exercise_market(table: PositionTable, marks: Marks) -> Market:
    """The fit's, with its cash dividends taken out of its yield, unless the user gives any."""
    market, fit = marks.model.market, marks.fit
    if "dividend_yield" in given_keys(table.stated):
        return Market(dividends=table.given.dividends)
    if not (fit.dividends and fit.spot):
        return market
    ends: Sequence[float] = [x for curve in market.curves.values() for x in curve.maturities]
    times = np.unique([*ends, fit.last_expiry or 1.0])
    return market_through(times, market.rates(times), fit.dividends, fit.spot)


def _barrier(positions: Positions, row: int) -> ContinuousBarrier:
    one = positions.select(np.array(row))
    level, is_touch = float(one.barrier), one.kind >= TOUCH
    return ContinuousBarrier(
        times=bridged_times(float(one.maturity)),
        fixings=[float(one.spot)] if one.side * (one.spot - level) <= 0 else [],
        kind=KINDS[int(one.kind)],
        strike=None if is_touch else float(one.strike),
        lower=level if one.side > 0 else None,
        upper=level if one.side < 0 else None,
        knock=None if is_touch else KNOCKS[int(one.knock == 1)],
        rebate=float(one.rebate),
    )


def _add_deals(positions: Positions, deals: dict[int, Deal]) -> None:
    """Equal ones are valued once, so that a position and its opposite cancel with their errors."""
    known: dict[object, int] = {}
    for row, deal in deals.items():
        key = deal.contract, deal.spot, deal.forwards.tobytes(), deal.discounts.tobytes()
        if key not in known:
            known[key] = len(positions.deals)
            positions.deals.append(deal)
        positions.deal_index[row], positions.maturity[row] = known[key], deal.dates[-1]
