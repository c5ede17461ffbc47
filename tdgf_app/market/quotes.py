"""The table of quotes that the later stages fill in, and the groups of its rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from tdgf_app.contracts.kinds import DIGITAL
from tdgf_app.errors import InputError
from tdgf_app.faults import Problems
from tdgf_app.io.rows.table import Table

MOST_OPTIONS = 1_000_000
# Spots that lie closer than this are one underlying, which moved while it was being quoted.
SAME_SPOT = 0.01


def gather(table: Table) -> tuple[pd.DataFrame, dict[str, Problems]]:
    """All rows, and the bad cells in each column of quotes.

    A row's `reason` is empty while it is in use. Its `market` stands for its underlying, its
    `smile` for its root and expiry in that, and its `pair` for its strike in that.
    """
    if table.size > MOST_OPTIONS:
        raise InputError(
            f"{table.name} has {table.size:,} options, and the limit for a chain is "
            f"{MOST_OPTIONS:,}: split it"
        )
    parts, reasons, start = [], np.full(table.size, "", object), 0
    unreadable: dict[str, Problems] = {}
    for options in table:
        parts.append(pd.DataFrame({"line": options.run.lines, **options.values}))
        for index, reason in options.problems.items():
            reasons[start + index] = reason
        for key, problems in options.unreadable.items():
            unreadable.setdefault(key, {}).update({start + x: y for x, y in problems.items()})
        start += len(options.run.lines)
    quotes = pd.concat(parts, ignore_index=True)
    is_exotic = (quotes["kind"] >= DIGITAL) | ("barrier" in quotes and quotes["barrier"].notna())
    reasons[is_exotic.to_numpy() & (reasons == "")] = "it is no plain call or put"
    quotes["reason"] = pd.Series(reasons, dtype=object)
    quotes["is_option"] = quotes["used"] = reasons == ""
    spots = np.log(quotes["spot"].where(quotes["is_option"]))
    levels = np.unique(spots.dropna())
    quotes["market"] = np.searchsorted(levels[1:][np.diff(levels) > SAME_SPOT], spots, "right")
    for name, keys in (("smile", ["market", "maturity", "root"]), ("pair", ["smile", "strike"])):
        quotes[name] = quotes.groupby(keys, dropna=False).ngroup()
    return quotes, unreadable


def leave_out(quotes: pd.DataFrame, rows: Any, reason: str | Callable[[int], str]) -> None:
    """`rows` is a mask, and `reason` may follow from a row's index. Its first reason stands."""
    indices = np.flatnonzero(np.asarray(rows) & quotes["used"].to_numpy())
    if len(indices):
        reasons = reason if isinstance(reason, str) else [reason(x) for x in indices.tolist()]
        quotes.loc[indices, "reason"] = reasons
        quotes.loc[indices, "used"] = False


def has_twin(quotes: pd.DataFrame, among: Any) -> np.ndarray:
    """Whether one of the rows in the mask `among` is the other kind at the same strike."""
    pairs, is_call = quotes["pair"].to_numpy(), quotes["kind"].to_numpy() == 1
    calls, puts = pairs[np.asarray(among) & is_call], pairs[np.asarray(among) & ~is_call]
    return np.where(is_call, np.isin(pairs, puts), np.isin(pairs, calls))
