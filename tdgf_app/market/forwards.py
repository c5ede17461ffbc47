"""A forward and a discount for each quote: the stated ones, or else those of put-call parity."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from tdgf_app.errors import InputError
from tdgf_app.market.given_rates import GivenRates
from tdgf_app.market.market import Market
from tdgf_app.market.parity import PLAUSIBLE_RATES, Line, mean_rate, smooth_rates
from tdgf_app.market.quotes import leave_out
from tdgf_app.market.row_rates import given_keys, row_rates, shown_rate

# Fewer strikes than this cannot outvote a stale one, so the other expiries must bear them out.
ENOUGH_STRIKES, NEAR_THE_CURVE = 3, 0.005
UNSURE_RATE, MATERIAL = 0.01, 0.002  # A standard error, and what it must come to in a discount.
SHORT = 0.2  # Years, under which a gap is mostly noise.


class Inferred(NamedTuple):
    assumed: dict[str, float | str]  # The market's rates that were needed.
    notes: list[str]
    gaps: dict[str, float]  # How far the stated "rates" and "forwards" lie from parity's, a year.
    warnings: list[str]


class SpotError(InputError):
    """The quotes do not tell the spot. The message goes on from the name of their source."""


def add_forwards(
    quotes: pd.DataFrame,
    lines: dict[int, Line],
    stated: Collection[str],
    market: Market,
    user: GivenRates,
) -> Inferred:
    """Sets `forward` and `discount`, and `spot` unless it is among the `stated` columns.

    The `market` serves where neither those nor put-call parity give a rate or a yield.
    """
    given, notes, gaps = given_keys(stated), [], {}
    options = quotes[quotes["is_option"]]
    maturity, implied = options["maturity"], _parity_rates(options, lines)
    rate = pd.Series(row_rates(options, market).rate, options.index)
    # The forwards tell the rate far better than the slopes of parity do, once the yield is known.
    is_by_carry = "dividend_yield" in user.keys and "rate" not in given and bool(lines)
    if "rate" in given:
        has_rate = options["rate"].notna() | options["discount"].notna()
        gaps["rates"] = (rate - implied)[has_rate & (maturity > SHORT)]
    elif implied.notna().any():
        rate = implied.fillna(rate)
        if not is_by_carry:
            notes.append(f"Put-call parity gives the discounts: rates of {_span(rate, '.2%')}")
    discount = np.exp(-rate * maturity)

    yields = row_rates(options.assign(rate=rate), market, user.dividends).dividend_yield
    of_spot = options["spot"] * np.exp(-yields * maturity) / discount
    has_both_rates = "rate" in given and "dividend_yield" in stated
    forward = of_spot.fillna(options["forward"]).where(options["forward"].notna() | has_both_rates)
    smiles = options.assign(discount=discount).groupby("smile")
    smiles = smiles[["market", "maturity", "spot", "discount"]].median()
    smiles["parity"] = _parity_forwards(smiles, lines)
    of_parity = options["smile"].map(smiles["parity"])
    gaps["forwards"] = np.log(forward / of_parity) / maturity.clip(lower=SHORT)
    if (by_parity := forward.isna() & of_parity.notna()).any():
        forward = forward.fillna(of_parity)
        count, span = maturity[by_parity].nunique(), _span(forward[by_parity], ".6g")
        notes.append(f"Put-call parity gives the forward at {_expiries(count)}: {span}")
    if is_by_carry:
        discount *= (of_spot / forward).fillna(1)
        rates = (-np.log(discount) / maturity)[maturity > min(SHORT, maturity.max() / 2)]
        notes.append(f"The forwards and the given dividends make rates of {_span(rates, '.2%')}")

    spot = options["spot"]
    if "spot" not in stated and len(options):
        spot = spot.fillna(_spot(options.assign(forward=forward, discount=discount)))
        notes.append(f"The spot is taken as {spot.iloc[0]:.6g}, the nearest forward discounted")
    if by_parity.any() or "spot" not in stated:
        on_curve = _on_curve(options.assign(spot=spot, forward=forward))
        if (between := forward.isna() & on_curve.notna()).any():
            forward, count = forward.fillna(on_curve), maturity[between].nunique()
            notes.append(f"The forward at {_expiries(count)} follows from those of the others")
    is_inferred = "rate" not in given and not is_by_carry
    needed = {
        "rate": is_inferred and implied.isna().any(),
        "dividend_yield": "dividend_yield" not in given and forward.isna().any(),
    }
    quotes["forward"], quotes["discount"], quotes["spot"] = forward.fillna(of_spot), discount, spot
    leave_out(quotes, ~(quotes["forward"] > 0), "put-call parity gives it no positive forward")
    assumed = {key: shown_rate(market, key) for key in needed if needed[key]}
    sizes = {key: float(x.abs().median()) for key, x in gaps.items() if x.notna().any()}
    has_default = market.rate == 0 and not market.curves
    doubts = _rate_doubts(options, lines, has_default) if is_inferred else []
    return Inferred(assumed, notes, sizes, doubts)


def _rate_doubts(options: pd.DataFrame, lines: dict[int, Line], has_default: bool) -> list[str]:
    """Unless the maturities are too short for the rate to matter. Volatilities need none."""
    years = options["maturity"][options["used"] & ~options["is_volatility"]].max()
    rate, error = mean_rate(lines.values())
    if np.isinf(error):
        if has_default and years > SHORT:
            return [
                "no calls and puts at the same strikes tell the rate, so it is taken as 0: add "
                "rate= and dividend_yield=, or their columns"
            ]
    elif error > UNSURE_RATE and error * years > MATERIAL:
        return [f"the quotes tell the rate only as {rate:.1%} ± {error:.1%}: add rate="]
    elif not PLAUSIBLE_RATES[0] < rate < PLAUSIBLE_RATES[1] and abs(rate) * years > MATERIAL:
        return [f"the quotes give an unlikely rate of {rate:.1%}: add rate=, or check exercise="]
    return []


def _span(values: pd.Series, style: str) -> str:
    return " to ".join(dict.fromkeys(format(x, style) for x in (values.min(), values.max())))


def _expiries(count: int) -> str:
    return "1 expiry" if count == 1 else f"{count} expiries"


def _parity_rates(options: pd.DataFrame, lines: dict[int, Line]) -> pd.Series:
    by_market: dict[int, list[Line]] = {}
    for line in lines.values():
        by_market.setdefault(line.market, []).append(line)
    rates = pd.Series(np.nan, options.index)
    for market, rows in options[options["market"].isin(list(by_market))].groupby("market"):
        if (smooth := smooth_rates(by_market[market], rows["maturity"].to_numpy())) is not None:
            rates[rows.index] = smooth
    return rates


def _parity_forwards(smiles: pd.DataFrame, lines: dict[int, Line]) -> pd.Series:
    discounts = smiles["discount"].to_dict()
    found = pd.Series({x: y.forward(discounts[x]) for x, y in lines.items()}, smiles.index, float)
    found = found.where(found > 0)
    is_firm = smiles.index.isin([x for x, y in lines.items() if len(y.strikes) >= ENOUGH_STRIKES])
    firm = smiles.assign(forward=found.where(is_firm))
    times = firm["maturity"].where(is_firm).groupby(firm["market"])
    is_between = firm["maturity"].between(times.transform("min"), times.transform("max"))
    is_off = np.log(found / _on_curve(firm)).abs() > NEAR_THE_CURVE
    return found.mask(~is_firm & is_between & is_off)


def _on_curve(rows: pd.DataFrame) -> pd.Series:
    """Forwards at all rows, from those that have one. The carry is flat between and beyond them."""
    found = pd.Series(np.nan, rows.index)
    has_curve = rows["market"].isin(rows["market"][rows["forward"].notna()])
    for _, market in rows[has_curve].groupby("market"):
        known = np.log(market["forward"]).groupby(market["maturity"]).median().dropna()
        if market["spot"].notna().any() and known.index[0] > 0:
            known = pd.concat([pd.Series([np.log(market["spot"].median())], [0.0]), known])
        times, levels = known.index.to_numpy(), known.to_numpy()
        carry = (levels[-1] - levels[0]) / (times[-1] - times[0]) if len(times) > 1 else 0
        beyond = (market["maturity"] - times[-1]).clip(lower=0)
        found[market.index] = np.exp(np.interp(market["maturity"], times, levels) + carry * beyond)
    return found


def _spot(options: pd.DataFrame) -> float:
    """Without the dividends until the nearest expiry, which no quote tells."""
    known = options.dropna(subset="forward").sort_values("maturity", kind="stable")
    if known.empty:
        raise SpotError(
            "has no column spot, and no prices of calls and puts at one strike that would give a "
            "forward: add spot=, or name its column with columns.spot=NAME"
        )
    levels = (known["forward"] * known["discount"]).groupby(known["root"], sort=False).first()
    if levels.max() > 1.2 * levels.min():
        raise SpotError(
            f"has options on several underlyings, such as {levels.idxmin()} and {levels.idxmax()}: "
            "split it, or add a column spot"
        )
    return float(levels.iloc[0])
