"""Market against model smiles."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tdgf_app.reports.plotting import panels

MOST_SMILES = 12


def fit_figure(quotes: pd.DataFrame) -> Figure:
    maturities = np.unique(quotes["maturity"])
    shown = maturities[
        np.unique(np.linspace(0, len(maturities) - 1, MOST_SMILES).round().astype(int))
    ]
    columns = min(len(shown), 3)
    figure, grid = panels(-(-len(shown) // columns), columns)
    axes = np.ravel(grid)
    for axis, maturity in zip(axes, shown, strict=False):
        rows = quotes[quotes["maturity"] == maturity]
        rows = rows.assign(moneyness=rows["strike"] / rows["spot"]).sort_values("moneyness")
        for name, style in (("market", "ko"), ("network", ".-"), ("reference", "--")):
            axis.plot(rows["moneyness"], 100 * rows[name], style, label=name, fillstyle="none")
        axis.locator_params("x", nbins=5)
        axis.set(xlabel="strike / spot", ylabel="volatility (%)", title=f"{maturity:.3g} years")
    for axis in axes[len(shown) :]:
        axis.remove()
    axes[0].legend()
    return figure
