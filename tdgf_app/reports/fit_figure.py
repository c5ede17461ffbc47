"""Market against model: the smiles, the skew by maturity, and the forward variance."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from tdgf_app.arrays import evenly
from tdgf_app.calibration.expiries import at_the_money
from tdgf_app.calibration.result import Calibration
from tdgf_app.market.time_value import deviation_from, intrinsic_of
from tdgf_app.reports.plotting import plain_panels

MOST_SMILES, COLUMNS = 9, 3


def smiles_above(quotes: pd.DataFrame, rows: int) -> tuple[Figure, np.ndarray, np.ndarray]:
    """Some smiles, the empty panels in so many rows under them, and those smiles' maturities."""
    checked = quotes["maturity"][quotes["reference"].notna()]
    maturities = np.unique(checked if len(checked) else quotes["maturity"])
    shown = maturities[evenly(len(maturities), MOST_SMILES)]
    figure, grid = plain_panels(rows - (-len(shown) // COLUMNS), COLUMNS)
    smiles, others = np.split(grid.ravel(), [-rows * COLUMNS])
    for axis, maturity in zip(smiles, shown, strict=False):
        _draw_smile(axis, quotes[quotes["maturity"] == maturity])
    for axis in smiles[len(shown) :]:
        axis.remove()
    smiles[0].legend()
    return figure, others, shown


def with_years(axis: Axes, maturities: np.ndarray) -> None:
    """On a logarithmic scale, along the bottom."""
    axis.set(
        xlabel="maturity (years)", xscale="log", xlim=(maturities.min() / 2, maturities.max() * 2)
    )
    axis.xaxis.set_major_formatter("{x:g}")
    axis.xaxis.set_minor_locator(LogLocator(subs=(2, 5)))
    axis.tick_params(which="minor", labelbottom=False)


def draw_errors(axis: Axes, fit: Calibration) -> None:
    axis.plot(fit.expiries.set_index("maturity")["error_bp"], "k.-")
    axis.set(ylabel="basis points", title="Error by expiry", ylim=(0, None))


def fit_figure(fit: Calibration) -> Figure:
    quotes = fit.quotes
    figure, (skew, curve, errors), _ = smiles_above(quotes, 1)
    market, model = (at_the_money(quotes, column) for column in ("market", "network"))
    skew.plot(market["skew"], "k.", label="market")
    skew.plot(model["skew"].dropna(), ".-", label="model", markersize=3)
    skew.set(ylabel="∂ volatility / ∂ log strike", title="Skew at the money")
    curve.plot(100 * market["volatility"], "k.", label="market, at the money")
    if pairs := fit.parameters.get("forward_variance"):
        times, variances = np.array(pairs).T
        edges = np.append(min(times[0], market.index[0]) / 2, times)
        curve.stairs(100 * variances**0.5, edges, baseline=None, label="√ forward variance")
    else:
        curve.plot(100 * model["volatility"], ".-", label="model, at the money", markersize=3)
    curve.set(ylabel="volatility (%)", title="Term structure")
    draw_errors(errors, fit)
    for axis in (skew, curve, errors):
        with_years(axis, market.index.to_numpy())
    for axis in (skew, curve):
        axis.legend()
    return figure


def _draw_smile(axis: Axes, rows: pd.DataFrame) -> None:
    rows = rows.assign(moneyness=rows["strike"] / rows["forward"]).sort_values("moneyness")
    x, maturity = rows["moneyness"], rows["maturity"].iloc[0]
    if rows["is_inside"].notna().any():
        bid, ask = (per_cent(rows, side) for side in ("bid", "ask"))
        axis.vlines(x, bid, ask, color="0.6", label="bid to ask")
    axis.plot(x, 100 * rows["market"], "k.", label="market", markersize=2 if len(x) > 30 else 6)
    axis.plot(x, 100 * rows["network"], "-" if len(x) > 1 else "+", label="model")
    axis.plot(x, 100 * rows["reference"], "x", label="independent pricer")
    axis.set(xlabel="strike / forward", ylabel="volatility (%)", title=f"{maturity:.3g} years")


def per_cent(rows: pd.DataFrame, side: str) -> np.ndarray:
    """The implied volatility of a price, or the market's where it has none."""
    y = np.log(rows["forward"] / rows["strike"])
    intrinsic = intrinsic_of(y, rows["kind"] == "call")
    time_value = rows[side] / (rows["strike"] * rows["discount"]) - intrinsic
    found = deviation_from(y.to_numpy(), time_value.to_numpy()) / np.sqrt(rows["maturity"])
    return np.asarray(100 * found.where(time_value > 0).fillna(rows["market"]))
