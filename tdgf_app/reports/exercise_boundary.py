"""The spot under which an American put is exercised, at the state of inception."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tdgf_app.pricing.trained import NetworkEngine
from tdgf_app.pricing.valuation import value
from tdgf_app.reports.accuracy import grid_request
from tdgf_app.reports.plotting import panels

SPOTS = np.linspace(0.01, 1.2, 1200)


def exercise_boundary(engine: NetworkEngine) -> pd.DataFrame:
    """NaN where there is none.

    At the boundary itself the gap to the payoff is under the network's error. It grows like the
    square of the distance, so extrapolate from where it reaches two levels.
    """
    model, tau = engine.model, engine.longest_maturity * np.linspace(0.1, 1, 40) ** 2
    prices = value(engine, grid_request(engine.solution.setting, tau, SPOTS)).price.numpy()
    gaps = prices.reshape(len(tau), -1) - (1 - SPOTS)
    gain = max(model.rate, 0) + max(-model.dividend_yield, 0)
    edges = np.full(len(tau), np.nan)
    for index, gap in enumerate(gaps if gain else ()):
        level, rising = 0.005 * gain * tau[index], np.minimum.accumulate(gap[::-1])[::-1]
        near, far = np.interp([level, 4 * level], rising, SPOTS, left=np.nan)
        edges[index] = 2 * near - far
    return pd.DataFrame({"maturity": tau, "boundary": edges})


def boundary_figure(table: pd.DataFrame) -> Figure:
    figure, axis = panels(1, 1)
    axis.plot(table["maturity"], table["boundary"], ".-")
    title = "Exercise under this spot" if table["boundary"].notna().any() else "No early exercise"
    axis.set(xlabel="time to expiry (years)", ylabel="spot / strike", title=title)
    return figure
