"""Whether quotes that are named as prices are prices, in the currency of the strike."""

import numpy as np
import pandas as pd

from tdgf_app.io.rows.table import Table
from tdgf_app.io.rows.units import LARGEST_USUAL_VOLATILITY
from tdgf_app.io.rows.unread import LARGEST_RATE
from tdgf_app.market.parity import DISCOUNTS, Line
from tdgf_app.market.time_value import deviation_from

REMEDY = (
    "If they are volatilities, add quoted=volatility or quoted=percent. If they are in the "
    "underlying, in cents or for a whole contract, convert them. If they are right, add "
    "quoted=price"
)
AS_VOLATILITIES = "The quotes are read as volatilities, since as prices {}"
SMALLEST_USUAL_VOLATILITY = 0.015
SMALLEST_USUAL_PRICE = 1e-4  # Of a file's dearest option, as a share of the spot.


def settle_scale(quotes: pd.DataFrame, lines: dict[int, Line], table: Table) -> str | None:
    """Changes the quotes if they are surely something else, and says so. Refuses if in doubt."""
    rows = quotes[quotes["used"] & ~quotes["is_volatility"] & (quotes["maturity"] > 0)]
    if table.outline.hints.quoted or rows.empty:
        return None
    if sloped := [line for line in lines.values() if np.isfinite(line.discount)]:
        return _by_parity(quotes, rows, sloped, table)
    rows = rows.assign(centre=rows["forward"].fillna(rows["spot"])).dropna(subset="centre")
    if rows.empty or not (doubt := _doubt(rows, rows["quote"], 0.5)):
        return None
    if _could_be_volatilities(rows) and _doubt(rows, rows["quote"] * rows["centre"], 0.05):
        quotes["is_volatility"] = True
        return AS_VOLATILITIES.format(doubt)
    if table.kinds.is_assumed:
        doubt += ". If they are puts, add columns.kind=put, and if some are, a column kind"
    raise table.outline.refusal(f"has quotes that are no prices: {doubt}. {REMEDY}")


def check_times(quotes: pd.DataFrame, table: Table) -> None:
    """Without dates, a few whole days can pass for years, until they give absurd volatilities."""
    rows = quotes[quotes["used"] & ~quotes["is_volatility"]]
    if table.clock.key != "maturity" or "maturity" in table.outline.hints.columns or rows.empty:
        return
    level, times = rows["implied_volatility"].median(), rows["maturity"]
    if (times % 1 == 0).all() and times.max() >= 5 and level < 3 * SMALLEST_USUAL_VOLATILITY:
        heading = table.outline.heading("maturity")
        raise table.outline.refusal(
            f"gives volatilities of about {level:.1%} if {heading} is in years. Add "
            f"columns.days={heading} if it is in days, or else columns.maturity={heading}"
        )


def _by_parity(
    quotes: pd.DataFrame, rows: pd.DataFrame, lines: list[Line], table: Table
) -> str | None:
    slope = np.median([line.discount for line in lines])
    # In units of the underlying, call - put = 1 - strike / forward. For a forward of 2, that is a
    # slope which a discount could have too, but only at an absurd rate.
    is_share = 0.8 < np.median([x.discount * x.strikes[0] + x.differences[0] for x in lines]) < 1.1
    is_absurd = np.median([x.discount * np.exp(LARGEST_RATE * x.maturity) for x in lines]) < 0.9
    if DISCOUNTS[0] < slope < DISCOUNTS[1] and not (is_share and is_absurd):
        return None
    if is_share:
        if table.has_spot or "forward" in table.columns:
            unit = quotes["spot"].fillna(quotes["forward"])
            quotes[["quote", "low", "high"]] = quotes[["quote", "low", "high"]].mul(unit, axis=0)
            return "The prices are in units of the underlying, and are multiplied by its price"
        raise table.outline.refusal("has prices in units of the underlying: add spot=")
    doubt = f"call - put falls by {slope:.3g} for each unit of the strike, and not by about 1"
    if slope < -DISCOUNTS[0]:
        raise table.outline.refusal(f"seems to have calls and puts swapped: {doubt}")
    gap = np.median([np.abs(line.differences).max() for line in lines])
    if _could_be_volatilities(rows) and gap < 0.2 * rows["quote"].median():
        quotes["is_volatility"] = True
        return AS_VOLATILITIES.format(doubt)
    raise table.outline.refusal(
        f"has prices and strikes in different units: {doubt}. If the strikes are in thousandths, "
        f"add spot=. As for the quotes: {REMEDY[0].lower()}{REMEDY[1:]}"
    )


def _could_be_volatilities(rows: pd.DataFrame) -> bool:
    """Unlike prices, they do not die away in the wings."""
    lowest, middle = rows["quote"].quantile([0.05, 0.5])
    return bool(
        SMALLEST_USUAL_VOLATILITY < middle < LARGEST_USUAL_VOLATILITY and lowest > middle / 3
    )


def _doubt(rows: pd.DataFrame, prices: pd.Series, share: float) -> str | None:
    """Why these cannot be prices. More than a `share` of the options concerned must show it."""
    sign, maturity = 2 * rows["kind"] - 1, rows["maturity"]
    intrinsic = sign * (rows["centre"] - rows["strike"])
    # The forward is not known yet, so the bounds leave room for any likely carry.
    is_deep = intrinsic > rows["centre"] * (0.02 + 0.1 * maturity)
    if is_deep.sum() > 1 and (prices < intrinsic / 2)[is_deep].mean() > share:
        return "those in the money lie far under their intrinsic value"
    if (prices > 1.5 * np.maximum(rows["centre"], rows["strike"])).mean() > share:
        return "they lie above the spot and the strike"
    if prices.max() < min(1, SMALLEST_USUAL_PRICE * rows["centre"].min()):
        return "they are all next to nothing beside the spot"
    # Below a table of calls, one of puts may follow without a word.
    ordered = rows.assign(price=prices).drop_duplicates(["pair", "kind"], keep="last")
    ordered = ordered.sort_values("pair")
    for kind, name in ((1, "calls rise"), (0, "puts fall")):
        steps = ordered[ordered["kind"] == kind].groupby("smile")["price"].diff() * (2 * kind - 1)
        if (steps > 0).sum() > max(1, share * (steps.abs() > 0).sum()):
            return f"the {name} with the strike"
    y = np.log(rows["centre"] / rows["strike"])
    near = y.abs()[y.abs() < 0.02].groupby(rows["smile"]).idxmin().to_numpy()
    if not len(near):
        return None
    time_values = ((prices - intrinsic.clip(lower=0)) / rows["strike"])[near].to_numpy()
    times = maturity[near].to_numpy()
    volatilities = deviation_from(y[near].to_numpy(), time_values.clip(min=1e-12)) / times**0.5
    if (time_values > 0).all() and np.median(volatilities) < SMALLEST_USUAL_VOLATILITY:
        return "those at the money have next to no time value"
    # Time value grows as the root of time, unless the volatility falls very steeply.
    growth = time_values[times.argmax()] / time_values[times.argmin()]
    span = times.max() / times.min()
    if span >= 4 and rows["market"].nunique() == 1 and 0.3 < growth < span**0.15:
        return "those at the money do not grow with the maturity"
    return None
