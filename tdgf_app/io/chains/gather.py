"""A file's options, all at once, as the start of a table of quotes."""

import numpy as np
import pandas as pd

from tdgf_app.contracts.kinds import DIGITAL
from tdgf_app.errors import InputError
from tdgf_app.faults import Problems
from tdgf_app.io.rows.clock import LAST_DAY
from tdgf_app.io.rows.table import Table
from tdgf_app.market.quotes import add_groups, leave_out

MOST_OPTIONS = 1_000_000


def gather(table: Table) -> tuple[pd.DataFrame, dict[str, Problems]]:
    """All rows, and the bad cells in each column of quotes."""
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
    leave_out(quotes, quotes["is_last_day"], LAST_DAY)
    add_groups(quotes)
    return quotes, unreadable
