"""Market against model: the smiles, the skew by maturity, and the forward variance.

It needs no torch, so that a helper process is soon ready to draw it.
"""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import scipy.special  # noqa: F401 - `deviation_from` would import it only once the fit is waiting.
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from tdgf_app.arrays import evenly
from tdgf_app.calibration.expiries import at_the_money
from tdgf_app.market.time_value import deviation_from, intrinsic_of
from tdgf_app.reports.plotting import plain_panels, png_bytes

MOST_SMILES, COLUMNS = 9, 3


class Smiles:
    """A figure of some smiles, above so many `rows` of `empty` panels."""

    def __init__(self, quotes: pd.DataFrame, rows: int) -> None:
        maturities = np.unique(quotes["maturity"][quotes["is_checked"]])
        self.maturities = maturities[evenly(len(maturities), MOST_SMILES)]
        self.figure, grid = plain_panels(rows - (-len(self.maturities) // COLUMNS), COLUMNS)
        axes, self.empty = np.split(grid.ravel(), [-rows * COLUMNS])
        quotes = quotes.assign(moneyness=quotes["strike"] / quotes["forward"])
        self.smiles = [
            quotes[quotes["maturity"] == maturity].sort_values("moneyness")
            for maturity in self.maturities
        ]
        self.crosses = list(map(_draw_smile, axes, self.smiles))
        for axis in axes[len(self.smiles) :]:
            axis.remove()
        axes[0].legend()

    def picture(self, reference: Callable[[], pd.Series]) -> bytes:
        """The independent pricer's volatilities take long, so they are asked for last."""

        def filled() -> list[Line2D]:
            volatilities = reference()
            for line, smile in zip(self.crosses, self.smiles, strict=True):
                line.set_data(smile["moneyness"], 100 * volatilities[smile.index])
            return self.crosses

        return png_bytes(self.figure, filled)


def with_years(axis: Axes, maturities: np.ndarray) -> None:
    """On a logarithmic scale, along the bottom."""
    axis.set(
        xlabel="maturity (years)", xscale="log", xlim=(maturities.min() / 2, maturities.max() * 2)
    )
    axis.xaxis.set_major_formatter("{x:g}")
    axis.xaxis.set_minor_locator(LogLocator(subs=(2, 5)))
    axis.tick_params(which="minor", labelbottom=False)


def draw_errors(axis: Axes, expiries: pd.DataFrame) -> None:
    axis.plot(expiries.set_index("maturity")["error_bp"], "k.-")
    axis.set(ylabel="basis points", title="Error by expiry", ylim=(0, None))


def fit_picture(
    quotes: pd.DataFrame,
    expiries: pd.DataFrame,
    parameters: Mapping[str, object],
    reference: Callable[[], pd.Series],
) -> bytes:
    smiles = Smiles(quotes, 1)
    skew, curve, errors = smiles.empty
    market, model = (at_the_money(quotes, column) for column in ("market", "network"))
    skew.plot(market["skew"], "k.", label="market")
    skew.plot(model["skew"].dropna(), ".-", label="model", markersize=3)
    skew.set(ylabel="∂ volatility / ∂ log strike", title="Skew at the money")
    curve.plot(100 * market["volatility"], "k.", label="market, at the money")
    if pairs := parameters.get("forward_variance"):
        times, variances = np.array(pairs).T
        edges = np.append(min(times[0], market.index[0]) / 2, times)
        curve.stairs(100 * variances**0.5, edges, baseline=None, label="√ forward variance")
    else:
        curve.plot(100 * model["volatility"], ".-", label="model, at the money", markersize=3)
    curve.set(ylabel="volatility (%)", title="Term structure")
    draw_errors(errors, expiries)
    for axis in (skew, curve, errors):
        with_years(axis, market.index.to_numpy())
    for axis in (skew, curve):
        axis.legend()
    return smiles.picture(reference)


def _draw_smile(axis: Axes, rows: pd.DataFrame) -> Line2D:
    """Returns the independent pricer's line, which has no points yet."""
    x, maturity = rows["moneyness"], rows["maturity"].iloc[0]
    if rows["is_inside"].notna().any():
        bid, ask = (per_cent(rows, side) for side in ("bid", "ask"))
        axis.vlines(x, bid, ask, color="0.6", label="bid to ask")
    axis.plot(x, 100 * rows["market"], "k.", label="market", markersize=2 if len(x) > 30 else 6)
    axis.plot(x, 100 * rows["network"], "-" if len(x) > 1 else "+", label="model")
    (crosses,) = axis.plot([], [], "x", label="independent pricer")
    axis.set(xlabel="strike / forward", ylabel="volatility (%)", title=f"{maturity:.3g} years")
    return crosses


def per_cent(rows: pd.DataFrame, side: str) -> np.ndarray:
    """The implied volatility of a price, or the market's where it has none."""
    y = np.log(rows["forward"] / rows["strike"])
    intrinsic = intrinsic_of(y, rows["kind"] == "call")
    time_value = rows[side] / (rows["strike"] * rows["discount"]) - intrinsic
    found = deviation_from(y.to_numpy(), time_value.to_numpy()) / np.sqrt(rows["maturity"])
    return np.asarray(100 * found.where(time_value > 0).fillna(rows["market"]))
