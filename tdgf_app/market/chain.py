"""An option chain, as forwards and implied volatilities."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from tdgf_app.arrays import Pairs
from tdgf_app.faults import some_lines

# The quoted texts and the numbers in a reason.
DETAIL = re.compile(r"(?<!\w)'.*?'(?!\w)|(?<![\w(\[])-?\d[\d.e+-]*(?![\d.]*[,)\]])")


@dataclass(frozen=True, eq=False, repr=False)
class Chain:
    quotes: pd.DataFrame  # One row an option, in the order of the file.
    assumptions: list[str]  # What was inferred, in words.
    warnings: Sequence[str] = ()  # What is in doubt.
    underlyings: Sequence[str] = ()  # Of the quotes that are used, as far as the file names them.
    dividends: Pairs = ()  # In cash, as they were given or inferred.
    premiums: pd.Series | None = None  # For early exercise. None if all options are European.
    valuation_date: str | None = None  # If the file or the user gives one.

    @property
    def exercise(self) -> str:
        return "european" if self.premiums is None else "american"

    def __repr__(self) -> str:
        return "\n".join([*self.assumptions, *_tally(self.quotes)])


def _tally(quotes: pd.DataFrame) -> list[str]:
    """How many quotes are used, and why the others are not, in lines to print."""
    lost = quotes[~quotes["used"]]
    total = f"Used {len(quotes) - len(lost):,} of {len(quotes):,} quotes"
    # Reasons that differ only in their values count as one, and the first stands for them.
    general = lost["reason"].map({reason: DETAIL.sub("", reason) for reason in set(lost["reason"])})
    counts = []
    for _, rows in sorted(lost.groupby(general), key=lambda group: -len(group[1])):
        others = ", and the like" if rows["reason"].nunique() > 1 else ""
        lines = some_lines(rows["line"].unique())
        counts.append(f"{len(rows):>9,}  {rows['reason'].iloc[0]}{others} ({lines})")
    return [f"{total}. Left out:", *counts] if counts else [total]
