"""Which of a row's columns is its quote."""

import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from tdgf_app.errors import InputError
from tdgf_app.faults import Problems, out_of_range, some_lines
from tdgf_app.io.rows.names import VOLATILITIES
from tdgf_app.io.rows.table import Table
from tdgf_app.market.quotes import has_twin, leave_out
from tdgf_app.ranges import POSITIVE, VOLATILITY

NO_QUOTE = "it has no price or volatility"
NO_BID = "no bid"
CROSSED = "crossed: the bid is above the ask"
# Vendors write 0, or next to it, where their solver failed.
NO_VOLATILITY = 1e-4


class Source(NamedTuple):
    keys: tuple[str, ...]  # One column, or a bid and an ask.

    @property
    def is_volatility(self) -> bool:
        return self.keys[0] in VOLATILITIES


MID, PRICE, STATED = Source(("bid", "ask")), Source(("price",)), Source(("implied_volatility",))
LAST = Source(("last",))
# A vendor's volatility rests on its own forward, and a last trade may be old.
FOR_A_CHAIN = (
    *(MID, PRICE, Source(("mark",)), Source(("bid_volatility", "ask_volatility")), STATED, LAST),
    Source(("volatility",)),
)


def _sources(quotes: pd.DataFrame, table: Table) -> list[Source]:
    """Each row takes the first of these that it has."""
    options = quotes[quotes["is_option"]]
    present = [x for x in FOR_A_CHAIN if table.columns.keys() >= set(x.keys)]
    if table.outline.hints.quoted in ("volatility", "percent"):
        present = [source for source in present if source.is_volatility]
    if named := [x for x in present if x.keys[0] in table.outline.hints.columns]:
        return named[:1]
    # After hours, some vendors set every bid to zero.
    alive = [x for x in present if (options[x.keys[0]] > NO_VOLATILITY * x.is_volatility).any()]
    if not table.outline.is_book or not {PRICE, STATED, MID}.intersection(alive):
        return (alive or present)[:1]
    has_zeros = STATED in present and (options[STATED.keys[0]].abs() <= NO_VOLATILITY).any()
    is_vendors = has_zeros or has_twin(quotes, quotes["is_option"])[options.index].any()
    order = (PRICE, MID, STATED) if is_vendors and MID in alive else (PRICE, STATED, MID)
    return [source for source in order if source in present]


def choose_quotes(quotes: pd.DataFrame, table: Table, unreadable: dict[str, Problems]) -> list[str]:
    """Adds `quote`, its `low` and `high` ends if it is a market's, and `is_volatility`."""
    sources = _sources(quotes, table)
    quote, low, high = np.full((3, len(quotes)), np.nan)
    is_volatility, is_open = np.zeros(len(quotes), bool), quotes["used"].to_numpy().copy()
    notes = []
    for source in sources:
        first, last = quotes[source.keys[0]].to_numpy(), quotes[source.keys[-1]].to_numpy()
        rows = is_open & ~(np.isnan(first) & np.isnan(last))
        if len(source.keys) == 2 and source != sources[-1]:
            rows &= ~np.isnan(first + last)
        quote[rows], is_volatility[rows] = (first + last)[rows] / 2, source.is_volatility
        if source not in (PRICE, STATED) and source.keys != ("volatility",):
            low[rows], high[rows] = first[rows], last[rows]
        _leave_out_bad_cells(quotes, rows & np.isnan(quote), source, unreadable)
        if len(source.keys) == 2:
            _leave_out_bad_markets(quotes, rows, first, last)
        elif source == LAST:
            _leave_out_old_trades(quotes, rows)
        is_open &= ~rows
        if rows.any() and (len(sources) > 1 or not table.outline.is_book):
            columns = " and ".join(map(table.outline.heading, source.keys))
            mid = "the mid of " if len(source.keys) == 2 else ""
            notes.append(f"{rows.sum():,} quotes are {mid}{columns}")
    for source in sources:
        _leave_out_bad_cells(quotes, is_open, source, unreadable)
    leave_out(quotes, is_open, NO_BID if sources and len(sources[0].keys) == 2 else NO_QUOTE)
    quotes[["quote", "low", "high"]] = np.stack([quote, low, high], axis=1)
    quotes["is_volatility"] = is_volatility
    _check_weights(quotes, unreadable.get("weight", {}))
    if not sources:
        return ["No column holds prices or volatilities"]
    return [] if table.outline.layout.is_matrix else notes


def _leave_out_bad_cells(
    quotes: pd.DataFrame, rows: np.ndarray, source: Source, unreadable: dict[str, Problems]
) -> None:
    for problems in (unreadable[key] for key in source.keys):
        leave_out(quotes, rows & quotes.index.isin(list(problems)), problems.__getitem__)


def _leave_out_bad_markets(
    quotes: pd.DataFrame, rows: np.ndarray, bids: np.ndarray, asks: np.ndarray
) -> None:
    leave_out(quotes, rows & (bids < 0), "the bid is negative")
    leave_out(quotes, rows & ~(bids > 0), NO_BID)
    leave_out(quotes, rows & ((asks == 0) | np.isnan(asks)), "no ask")
    leave_out(quotes, rows & (bids > asks), CROSSED)


def _leave_out_old_trades(quotes: pd.DataFrame, rows: np.ndarray) -> None:
    leave_out(quotes, rows & (quotes["last"] == 0), "it has not been traded")
    if "last_trade" in quotes:
        days = quotes["last_trade"]
        leave_out(
            quotes,
            rows & (days < days.max()),
            lambda row: f"stale: it was last traded on {datetime.date.fromordinal(int(days[row]))}",
        )


def _check_weights(quotes: pd.DataFrame, problems: Problems) -> None:
    leave_out(quotes, quotes.index.isin(list(problems)), problems.__getitem__)
    quotes["weight"] = quotes["weight"].fillna(1) if "weight" in quotes else 1.0
    leave_out(quotes, *out_of_range("weight", quotes["weight"].to_numpy(), POSITIVE))


def repeats(quotes: pd.DataFrame) -> list[str]:
    """A note if the file seems to hold several snapshots of its market."""
    rows = quotes[quotes["used"] & quotes["low"].notna()].drop_duplicates(["pair", "kind", "quote"])
    again = rows["line"][rows.duplicated(["pair", "kind"])].unique().tolist()
    note = f"Some options are quoted again, at other prices ({some_lines(again)}): all count"
    return [note] if again else []


def check_volatilities(quotes: pd.DataFrame, name: str) -> None:
    values, rows = quotes["quote"].to_numpy(), quotes["is_volatility"].to_numpy()
    leave_out(quotes, rows & (np.abs(values) <= NO_VOLATILITY), "its volatility is given as zero")
    in_use = values[rows & quotes["used"].to_numpy()]
    if len(in_use) and (level := np.median(in_use)) > VOLATILITY.high:
        raise InputError(
            f"no quote in {name} can be used with volatilities of about {level:.3g}. Was per cent "
            "meant? Then add quoted=percent"
        )
    is_bad, explain = out_of_range("implied_volatility", values, VOLATILITY)
    leave_out(quotes, rows & is_bad, explain)
