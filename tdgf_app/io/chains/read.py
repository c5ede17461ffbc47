"""An option chain, as forwards and implied volatilities."""

import datetime
import os
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tdgf_app.arrays import Pairs
from tdgf_app.errors import warn
from tdgf_app.io.cells.roots import is_european, underlying_of
from tdgf_app.io.chains.gather import gather
from tdgf_app.io.chains.scale import check_times, settle_scale
from tdgf_app.io.chains.sources import check_volatilities, choose_quotes, repeats
from tdgf_app.io.rows.clock import LAST_DAY
from tdgf_app.io.rows.dated_values import Given
from tdgf_app.io.rows.hints import Hints
from tdgf_app.io.rows.kinds import kind_names
from tdgf_app.io.rows.outline import Outline
from tdgf_app.io.rows.table import Table
from tdgf_app.market.chain import Chain
from tdgf_app.market.dividends import is_paid
from tdgf_app.market.exercise_style import Share, settle_exercise
from tdgf_app.market.forwards import Inferred, SpotError, add_forwards
from tdgf_app.market.futures import may_be_futures, take_spots_as_futures
from tdgf_app.market.market import Market
from tdgf_app.market.parity import pairs_of, parity_lines
from tdgf_app.market.premiums import market_of, premiums_of
from tdgf_app.market.screening import add_volatilities, screen
from tdgf_app.market.splits import leave_out_other_shares

COLUMNS = (
    *("maturity", "strike", "kind", "forward", "discount", "implied_volatility"),
    *("used", "reason", "line", "spot", "price", "bid", "ask", "weight"),
)

# Gaps between the file's carry and parity's, a year.
WORTH_A_NOTE, WRONG_UNIT = 0.005, 0.1

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Mapping[str, ArrayLike]


def read_chain(
    source: Source,
    spot: float | None = None,
    valuation_date: str | datetime.date | None = None,
    expiry: str | datetime.date | None = None,
    columns: Mapping[str, str | None] | None = None,
    quoted: str | None = None,
    *,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    rate: Given | None = None,
    dividend_yield: Given | None = None,
    dividends: Given | None = None,
    exercise: str | None = None,
    underlying: str | None = None,
) -> Chain:
    """Read option quotes from a text file, a workbook or a table, in whatever layout.

    The arguments give what the file lacks. `columns` names columns, as in {"strike": "K"}, and
    `quoted` is "price", "volatility" or "percent". `rate` and `dividend_yield` are numbers or
    curves, and a curve or the cash `dividends` are pairs of [years or date, value], or a file of
    them. A table's first row is line 2.

    >>> chain = read_chain(
    ...     {"Strike": [95, 105], "Call": [8.9, 3.7], "Put": [2.96, 7.66]},
    ...     valuation_date="2027-01-15",
    ...     expiry="2027-07-15",
    ... )
    >>> chain.quotes[["strike", "kind", "forward", "discount", "used"]]
       strike  kind  forward  discount   used
    0    95.0  call    101.0      0.99  False
    1    95.0   put    101.0      0.99   True
    2   105.0  call    101.0      0.99   True
    3   105.0   put    101.0      0.99  False
    """
    chain = chain_of(Table(Outline(source, Hints.of(locals()), with_quotes=True)), Market())
    for doubt in chain.warnings:
        warn(doubt)
    return chain


class Quoted(NamedTuple):
    """A file's quotes with their forwards, discounts and styles of exercise."""

    quotes: pd.DataFrame
    inferred: Inferred
    shares: dict[int, Share]  # For each market that has American options.
    has_futures: bool  # In its column of spots.

    def market(self, otherwise: Pairs) -> Market:
        """One for all its options. Among several underlyings, rates and yields count as even."""
        if self.quotes["market"][self.quotes["is_option"]].nunique() > 1:
            return Market(dividends=otherwise)
        (share,) = self.shares.values()
        return market_of(self.quotes, share.dividends)


@np.errstate(all="ignore")  # A bad row can hold anything.
def with_forwards(table: Table, market: Market) -> Quoted:
    """The `market` serves where neither the file nor put-call parity gives a rate or a yield."""
    quotes, unreadable = gather(table)
    notes = choose_quotes(quotes, table, unreadable)
    lines = parity_lines(pairs := pairs_of(quotes))
    if rescaled := settle_scale(quotes, lines, table):
        notes, lines = [*notes, rescaled], parity_lines(pairs := pairs_of(quotes))
    may_guess = _may_hold_futures(table)
    if has_futures := may_guess and take_spots_as_futures(quotes, lines):
        notes.append(
            f"Put-call parity shows {table.outline.heading('spot')} to be each expiry's future"
        )
        lines = parity_lines(pairs := pairs_of(quotes))
    if leave_out_other_shares(quotes, pairs):
        lines = parity_lines(pairs := pairs_of(quotes))
    by_root = quotes["root"].map({x: 0 if is_european(x) else np.nan for x in set(quotes["root"])})
    quotes["exercise"] = quotes.get("exercise", by_root).fillna(by_root)
    exercise = settle_exercise(quotes, pairs, lines, table.given)
    stated = table.stated ^ {"spot", "forward"} if has_futures else table.stated
    try:
        inferred = add_forwards(quotes, lines | exercise.lines, stated, market, table.given)
    except SpotError as error:
        reason = f"has only one expiry, but {LAST_DAY}" if quotes["is_last_day"].all() else error
        raise table.outline.refusal(str(reason)) from None
    if may_guess and not lines and may_be_futures(quotes):
        inferred.warnings.append(
            "the spot differs from one expiry to the next. If it is each expiry's future, add "
            f"columns.forward={table.outline.heading('spot')}"
        )
    notes += [*_exercise_note(quotes, has_pairs=bool(lines)), *exercise.notes]
    notes += [_gap_note(table, *gap) for gap in inferred.gaps.items() if gap[1] >= WORTH_A_NOTE]
    if table.outline.hints.dividends and not any(
        is_paid(time, quotes["maturity"].max()) for time, _ in table.given.dividends
    ):
        inferred.warnings.append(
            "none of the dividends falls between today and the last expiry: give their ex-dates as "
            "dates or in years"
        )
    return Quoted(
        quotes, inferred._replace(notes=notes + inferred.notes), exercise.shares, has_futures
    )


def _may_hold_futures(table: Table) -> bool:
    """Whether it has a column of spots for which neither the file nor the user vouches."""
    is_vouched = (
        table.stated & {"forward", "dividend_yield"} or "spot" in table.outline.hints.columns
    )
    return "spot" in table.columns and not is_vouched


def _exercise_note(quotes: pd.DataFrame, has_pairs: bool) -> list[str]:
    is_american = quotes["exercise"][quotes["is_option"]] == 1
    if not is_american.any():
        return ["The options are taken as European"] if has_pairs else []
    which = "The" if is_american.all() else is_american.sum()
    return [f"{which} options are taken as American, so early exercise is allowed for"]


def _gap_note(table: Table, what: str, gap: float) -> str:
    """A large gap between what the file says and what its own prices imply is a wrong unit."""
    keys = [x for x in ("forward", "discount", "rate", "dividend_yield") if x in table.columns]
    if keys and gap > WRONG_UNIT and not table.outline.hints.columns.keys() & set(keys):
        first, heading = keys[0], table.outline.heading(keys[0])
        raise table.outline.refusal(
            f"has {what} that lie {gap:.0%} a year from those of put-call parity. If a column is "
            f"in per cent, add (%) to its name. Add columns.{first}=none to go by parity, or "
            f"columns.{first}={heading} if the file is right"
        )
    whose = "file's" if keys else "given"
    return f"The {whose} {what} are used, though they lie {gap:.1%} a year from put-call parity's"


@np.errstate(all="ignore")
def chain_of(table: Table, market: Market) -> Chain:
    quotes, (assumed, notes, _, doubts), shares, _ = with_forwards(table, market)
    check_volatilities(quotes, table.name)
    notes += repeats(quotes)
    kind = {"kind": "call"} if table.kinds.is_assumed else {}
    if kind and not table.outline.is_book and quotes["is_volatility"].any():
        # A volatility is that of both kinds, and the one that is out of the money is what trades.
        quotes["kind"], kind = quotes["kind"].mask(quotes["strike"] < quotes["forward"], 0), {}
        notes.append("The file gives no kinds, so each volatility counts as out of the money")
    premiums = premiums_of(quotes, shares)
    add_volatilities(quotes, premiums)
    check_times(quotes, table)
    screen(quotes)
    for key, quoted in (("price", "quote"), ("bid", "low"), ("ask", "high")):
        quotes[key] = (quotes[key] + premiums).where(quotes["is_volatility"], quotes[quoted])
    quotes["kind"] = kind_names(quotes["kind"].to_numpy())
    roots = set(quotes["root"][quotes["used"]]) - {""}
    return Chain(
        quotes[[*COLUMNS, *table.state_headings()]],
        table.notes(kind | assumed) + notes,
        doubts,
        sorted({underlying_of(root, roots) for root in roots}),
        next((share.dividends for share in shares.values()), table.given.dividends),
        premiums if shares else None,
        str(table.clock.now) if table.clock.now else None,
    )
