"""Implied volatilities and Greeks of a pricer, beside the reference's."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import ndtr

from tdgf_app.engines.base import Engine
from tdgf_app.pricing import greeks
from tdgf_app.pricing.implied_volatility import implied_volatility, own_volatility
from tdgf_app.pricing.rows import Valuation
from tdgf_app.pricing.valuation import value
from tdgf_app.reports.accuracy import ReferencePrices
from tdgf_app.reports.plotting import panels

# Further out, an option is worth too little for its volatility to be quoted.
LEAST_DELTA = 0.1


class Smiles(NamedTuple):
    table: pd.DataFrame
    maturities: np.ndarray  # The few that figures show.


def smiles(engine: Engine, grid: ReferencePrices) -> Smiles:
    request = grid.request
    exact = Valuation(grid.prices, grid.uncertainty)
    own = own_volatility(engine, request, value(engine, request)).volatility.numpy()
    reference = implied_volatility(request, exact, engine).volatility.numpy()
    deviation = reference * request.maturity.sqrt().numpy()
    score = request.y.numpy() / deviation + deviation / 2
    vega = (request.unit * (request.y.exp() * request.maturity.sqrt())).numpy()
    vega = vega * np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
    table = pd.DataFrame(
        {
            "maturity": request.maturity.numpy(),
            "strike_over_spot": 1 / request.spot.numpy(),
            "network": own,
            "reference": reference,
            "error_bp": 1e4 * np.maximum(abs(own - reference), grid.uncertainty.numpy() / vega),
            "within_10_delta": np.abs(ndtr(score) - 0.5) <= 0.5 - LEAST_DELTA,
        }
    )
    return Smiles(table, grid.shown_maturities())


def smile_figure(found: Smiles) -> Figure:
    figure, (levels, errors) = panels(1, 2)
    for maturity in found.maturities:
        rows = found.table[found.table["maturity"] == maturity]
        strikes = rows["strike_over_spot"]
        (line,) = levels.plot(strikes, 100 * rows["network"], label=f"{maturity:.3g} y")
        levels.plot(strikes, 100 * rows["reference"], ".", color=line.get_color(), markersize=3)
        errors.plot(strikes, rows["error_bp"])
    levels.set(xlabel="strike / spot", ylabel="%", title="Smile: network, and reference (dots)")
    errors.set(
        xlabel="strike / spot", ylabel="basis points", title="Error, or the reference's doubt"
    )
    levels.legend()
    return figure


def volatility_map(found: Smiles) -> Figure:
    figure, axes = panels(1, 2)
    shown = {
        "Implied volatility (%)": 100 * found.table["network"],
        "Error, or the reference's doubt (bp)": found.table["error_bp"],
    }
    for axis, (title, values) in zip(axes, shown.items(), strict=True):
        rows = found.table[values.notna()]
        axis.set(xlabel="strike / spot", ylabel="maturity (years)", title=title)
        if rows["maturity"].nunique() > 1 and len(rows) > 9:
            places = rows["strike_over_spot"], rows["maturity"]
            figure.colorbar(axis.tricontourf(*places, values.dropna(), levels=16))
    return figure


def greek_figure(engine: Engine, reference: Engine, grid: ReferencePrices) -> Figure:
    figure, axes = panels(2, 2)
    for maturity in grid.shown_maturities():
        request = grid.at(maturity).request
        own = greeks.greeks(engine, request)[1]
        exact = greeks.greeks(reference, request)[1] if reference.has_derivatives else {}
        for axis, name in zip(axes.flat, greeks.NAMES, strict=True):
            (line,) = axis.plot(request.spot, own[name], label=f"{maturity:.3g} y")
            if exact:
                axis.plot(request.spot, exact[name], ".", color=line.get_color(), markersize=3)
            axis.set(xlabel="spot / strike", title=name)
    axes[0, 0].legend()
    beside = ", and the reference (dots)" if reference.has_derivatives else ""
    figure.suptitle(f"Greeks of the network{beside}")
    return figure
