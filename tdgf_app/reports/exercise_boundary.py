"""The spots at which an American option is exercised, at the state of inception."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tdgf_app.contracts.american import is_ever_exercised, put_rates
from tdgf_app.engines.network.engine import NetworkEngine
from tdgf_app.pricing.sample_options import grid_request
from tdgf_app.pricing.valuation import value
from tdgf_app.reports.plotting import panels

SPOTS = np.linspace(0.01, 1.2, 1200)  # Of a put. A call is the put on their inverses.


def exercise_boundary(engine: NetworkEngine) -> pd.DataFrame:
    """NaN where there is none. Under negative rates, exercise ends again at `far_boundary`."""
    side, tau = engine.option.side, engine.longest_maturity * np.linspace(0.1, 1, 40) ** 2
    request = grid_request(engine.solution.setting, tau, SPOTS**side)
    prices = value(engine, request).price.numpy().reshape(len(tau), -1)
    gaps = (prices if side > 0 else prices * SPOTS) - (1 - SPOTS)
    received, lost = put_rates(engine.model.market, side)
    edges = np.full((2, len(tau)), np.nan)
    for index, gap in enumerate(gaps if is_ever_exercised(engine.model.market, side) else ()):
        level = 0.005 * (max(received, 0) + max(-lost, 0)) * tau[index]
        edges[0, index] = _edge(SPOTS, gap, level)
        if received < 0:  # There the earnings are small, and the gap opens slowly.
            edges[1, index] = _edge(SPOTS[::-1], gap[::-1], level / 10)
    return pd.DataFrame(
        {"maturity": tau, "boundary": edges[0] ** side, "far_boundary": edges[1] ** side}
    )


def _edge(spots: np.ndarray, gaps: np.ndarray, level: float) -> float:
    """The last spot at which the price is the payoff.

    There the gap is under the network's error. It grows like the square of the distance, so
    extrapolate from where it reaches two levels.
    """
    rising = np.minimum.accumulate(gaps[::-1])[::-1]
    near, far = np.interp([level, 4 * level], rising, spots, left=np.nan)
    return float(2 * near - far)


def boundary_figure(table: pd.DataFrame, side: int) -> Figure:
    figure, (axis,) = panels(1, 1)
    axis.plot(table["maturity"], table[["boundary", "far_boundary"]], ".-")
    title = f"Exercise {'under' if side > 0 else 'above'} this spot"
    if table["far_boundary"].notna().any():
        title = "Exercise between these spots"
    if table["boundary"].isna().all():
        title = "No early exercise"
    axis.set(xlabel="time to expiry (years)", ylabel="spot / strike", title=title)
    return figure
