"""From a book's file to its positions, with a reason for each row that cannot be one."""

import os
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tdgf_app.books.terms import NO_EARLY_EXOTICS
from tdgf_app.contracts import American
from tdgf_app.contracts.kinds import DIGITAL, TOUCH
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
from tdgf_app.market.row_rates import given_keys, shown_rate
from tdgf_app.ranges import RATES, need
from tdgf_app.risks.marks import Marks
from tdgf_app.risks.positions import Positions
from tdgf_app.risks.terms import Values, are_options, positions_of, sides_of

MOST_ROWS, US_MULTIPLIER = 1_000_000, 100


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
    values["side"] = sides_of(values, earlier_spot and earlier_spot / table.usual_spot)
    is_american = _are_american(values, marks, problems, assumed)
    positions = positions_of(values, is_american, table, marks, problems)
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


def _multipliers(
    values: Values,
    table: PositionTable,
    given: float | None,
    problems: Problems,
    assumed: dict[str, object],
) -> np.ndarray:
    """The user's key serves the options that have none."""
    own, is_us = values["multiplier"], values["is_us_symbol"]
    lacks = np.isnan(own) & are_options(values)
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
    stated, is_option = values.get("exercise", blank), are_options(values)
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
