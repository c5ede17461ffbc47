"""A surface against its quotes, and the local volatility, the leverage and the density."""

import numpy as np
import pandas as pd
import torch
from matplotlib.axes import Axes

from tdgf_app.calibration.result import Calibration, unchecked_quotes
from tdgf_app.calibration.weights import scores_of
from tdgf_app.engines.simulation.schemes.local import LocalScheme
from tdgf_app.engines.surface.engine import SurfaceEngine
from tdgf_app.models.local_volatility import LocalVolatility
from tdgf_app.reports.fit_figure import Smiles, draw_errors, per_cent, with_years

SCORES = np.linspace(-5, 3, 401)
DEVIATIONS = "log(strike / forward), in deviations"
FARTHEST_MISS, STEPS_TO_A_DATE = 4, 48


def surface_picture(fit: Calibration, engine: SurfaceEngine) -> bytes:
    quotes, model = unchecked_quotes(fit), engine.model
    smiles = Smiles(quotes, 2)
    (misses, errors, level, local, density, leverage), shown = smiles.empty, smiles.maturities
    _draw_misses(misses, quotes)
    draw_errors(errors, fit.expiries)
    ends = np.append(model.maturities[0] / 2, model.maturities)
    level.stairs([100 * x.at_the_forward for x in model.slices], ends, baseline=None)
    level.set(ylabel="volatility (%)", title="Local volatility at the forward")
    level.set_ylim(0, 1.1 * level.get_ylim()[1])
    for axis in (errors, level):
        with_years(axis, quotes["maturity"].to_numpy())
    widths = np.array([engine.at_the_money(x) * x**0.5 for x in shown])
    for maturity, width in zip(shown, widths, strict=True):
        volatilities = model.slice_at(maturity).at(width * SCORES)
        local.plot(SCORES, 100 * volatilities, label=f"{maturity:.3g} years")
        y = torch.from_numpy(-width * SCORES)
        tau, state = torch.full_like(y, maturity), y.new_zeros(len(y), 1)
        density.plot(SCORES, -np.gradient(engine.digitals(tau, y, state).calls.numpy(), SCORES))
    local.set(xlabel=DEVIATIONS, ylabel="volatility (%)", title="Local volatility")
    local.set_ylim(0, 1.1 * local.get_ylim()[1])
    local.legend()
    density.set(xlabel=DEVIATIONS, title="Implied density")
    if model.stochastic:
        _draw_leverage(leverage, model, shown, widths)
    else:
        leverage.remove()
    return smiles.picture(lambda: fit.quotes["reference"])


def _draw_misses(axis: Axes, quotes: pd.DataFrame) -> None:
    misses, unit = 100 * (quotes["network"] - quotes["market"]), "points of volatility"
    if (has_spread := quotes["is_inside"].notna()).any():
        quotes, unit = quotes[has_spread], f"half-spreads, cut off at {FARTHEST_MISS}"
        halves = (per_cent(quotes, "ask") - per_cent(quotes, "bid")) / 2
        misses = (misses[has_spread] / halves.clip(min=1e-9)).clip(-FARTHEST_MISS, FARTHEST_MISS)
        axis.axhspan(-1, 1, color="0.9")
    colours = np.where(quotes["is_inside"] == 0, "tab:red", "tab:blue")
    axis.scatter(scores_of(quotes), misses, 2 if len(quotes) > 500 else 10, colours)
    axis.set(xlabel=DEVIATIONS, ylabel=unit, title="Model less market")


def _draw_leverage(
    axis: Axes, model: LocalVolatility, dates: np.ndarray, widths: np.ndarray
) -> None:
    scheme, grid = LocalScheme.through(model, dates, STEPS_TO_A_DATE)
    for stop, width in zip(grid.stops, widths, strict=True):
        axis.plot(SCORES, scheme.leverage(stop - 1, width * SCORES))
    axis.set(xlabel=DEVIATIONS, title="Leverage", ylim=(0, None))
