"""An option chain, as forwards and implied volatilities."""

import datetime
import os
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tdgf_app.io.chains.gather import gather
from tdgf_app.io.chains.scale import check_times, settle_scale
from tdgf_app.io.chains.sources import check_volatilities, choose_quotes, repeats
from tdgf_app.io.rows.hints import Hints
from tdgf_app.io.rows.kinds import kind_names
from tdgf_app.io.rows.table import Table
from tdgf_app.market.chain import Chain
from tdgf_app.market.forwards import Inferred, SpotError, add_forwards
from tdgf_app.market.market import Market
from tdgf_app.market.parity import parity_lines
from tdgf_app.market.screening import add_volatilities, screen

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
) -> Chain:
    """Read option quotes from a text file, a workbook or a table, in whatever layout.

    The arguments give what the file lacks. `columns` names columns, as in {"strike": "K"}, and
    `quoted` is "price", "volatility" or "percent". A table's first row is line 2.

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
    hints = Hints(spot, valuation_date, expiry, columns, quoted, decimal, date_order, encoding)
    return chain_of(Table(source, hints, with_quotes=True), Market())


@np.errstate(all="ignore")  # A bad row can hold anything.
def with_forwards(table: Table, market: Market) -> tuple[pd.DataFrame, Inferred]:
    """The `market` serves where neither the file nor put-call parity gives a rate or a yield."""
    quotes, unreadable = gather(table)
    notes = choose_quotes(quotes, table, unreadable)
    lines = parity_lines(quotes)
    if rescaled := settle_scale(quotes, lines, table):
        notes, lines = [*notes, rescaled], parity_lines(quotes)
    stated = table.columns.keys() - {"spot"} | ({"spot"} if table.has_spot else set())
    try:
        inferred = add_forwards(quotes, lines, stated, market)
    except SpotError as error:
        raise table.outline.refusal(str(error)) from None
    notes += [_gap_note(table, *gap) for gap in inferred.gaps.items() if gap[1] >= WORTH_A_NOTE]
    return quotes, inferred._replace(notes=notes + inferred.notes)


def _gap_note(table: Table, what: str, gap: float) -> str:
    """A large gap between what the file says and what its own prices imply is a wrong unit."""
    keys = [x for x in ("forward", "discount", "rate", "dividend_yield") if x in table.columns]
    if gap > WRONG_UNIT and not table.outline.hints.columns.keys() & set(keys):
        first, heading = keys[0], table.outline.heading(keys[0])
        raise table.outline.refusal(
            f"has {what} that lie {gap:.0%} a year from those of put-call parity. If a column is "
            f"in per cent, add (%) to its name. Add columns.{first}=none to go by parity, or "
            f"columns.{first}={heading} if the file is right"
        )
    return f"The file's {what} are used, though they lie {gap:.1%} a year from put-call parity's"


@np.errstate(all="ignore")
def chain_of(table: Table, market: Market) -> Chain:
    quotes, (assumed, notes, _) = with_forwards(table, market)
    check_volatilities(quotes, table.name)
    notes += repeats(quotes)
    if "exercise" in quotes and (count := int((quotes["exercise"] == 1).sum())):
        notes.append(f"{count} options are American, and their quotes count as European ones")
    kind = {"kind": "call"} if table.kinds.is_assumed else {}
    if kind and not table.outline.is_book and quotes["is_volatility"].any():
        # A volatility is that of both kinds, and the one that is out of the money is what trades.
        quotes["kind"], kind = quotes["kind"].mask(quotes["strike"] < quotes["forward"], 0), {}
        notes.append("The file gives no kinds, so each volatility counts as out of the money")
    add_volatilities(quotes)
    check_times(quotes, table)
    screen(quotes)
    quotes["kind"] = kind_names(quotes["kind"].to_numpy())
    return Chain(quotes[[*COLUMNS, *table.state_headings()]], table.notes(kind | assumed) + notes)
