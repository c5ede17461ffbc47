"""An option chain, as forwards and implied volatilities."""

import datetime
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from tdgf_app.io.chains.scale import check_times, settle_scale
from tdgf_app.io.chains.sources import check_volatilities, choose_quotes, repeats
from tdgf_app.io.rows.hints import Hints
from tdgf_app.io.rows.kinds import kind_names
from tdgf_app.io.rows.table import Table
from tdgf_app.market.carry import Defaults
from tdgf_app.market.forwards import Inferred, add_forwards
from tdgf_app.market.parity import parity_lines
from tdgf_app.market.quotes import gather
from tdgf_app.market.screening import add_volatilities, screen, tally

COLUMNS = (
    *("maturity", "strike", "kind", "forward", "discount", "implied_volatility"),
    *("used", "reason", "line", "spot", "price", "bid", "ask", "weight"),
)

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Chain:
    quotes: pd.DataFrame  # One row an option, in the order of the file.
    assumptions: list[str]  # What was inferred, in words.

    def __repr__(self) -> str:
        return "\n".join([*self.assumptions, *tally(self.quotes)])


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
    return chain_of(Table(source, hints, with_quotes=True), Defaults())


@np.errstate(all="ignore")  # A bad row can hold anything.
def with_forwards(table: Table, defaults: Defaults) -> tuple[pd.DataFrame, Inferred]:
    """`defaults` serve where neither the file nor put-call parity gives a rate or a yield."""
    quotes, unreadable = gather(table)
    notes = choose_quotes(quotes, table, unreadable)
    lines = parity_lines(quotes)
    if rescaled := settle_scale(quotes, lines, table):
        notes, lines = [*notes, rescaled], parity_lines(quotes)
    assumed, more = add_forwards(quotes, lines, table, defaults)
    return quotes, Inferred(assumed, notes + more)


@np.errstate(all="ignore")
def chain_of(table: Table, defaults: Defaults) -> Chain:
    quotes, (assumed, notes) = with_forwards(table, defaults)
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
