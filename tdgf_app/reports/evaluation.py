"""Errors against maturity on three sets of options."""

import numpy as np
import pandas as pd

from tdgf_app.engines.base import Engine
from tdgf_app.engines.network.engine import BaseEngine, NetworkEngine
from tdgf_app.pricing.sample_options import grid_request, spots_at
from tdgf_app.reports.accuracy import (
    PAPER_MONEYNESS,
    ReferencePrices,
    paper_times,
    simulated_request,
)

GRID_TITLES = {
    "paper": "The paper's grid",
    "dense": "Near the money",
    "simulated": "Simulated states",
}
HEADLINE_TIMES = [0, 2, 7, 12, 16, 22, 28, 33]
SLOW_TIMES = [3, 8, 16, 33]


def reference_grids(
    engine: NetworkEngine, reference: Engine, paths: int
) -> dict[str, ReferencePrices]:
    setting, tau = engine.solution.setting, paper_times(engine.longest_maturity)
    headline, simulated = tau[HEADLINE_TIMES], (paths, 1)
    if reference.is_slow:
        # Each maturity and state takes a simulation of its own.
        tau = headline = tau[SLOW_TIMES]
        simulated = (min(paths, 3), 7)
    requests = {
        "paper": grid_request(setting, tau, PAPER_MONEYNESS),
        "dense": grid_request(setting, tau, spots_at(setting, tau, np.linspace(-4, 4, 81))),
        "simulated": simulated_request(setting, headline, *simulated),
    }
    return {name: ReferencePrices.of(reference, request) for name, request in requests.items()}


def error_table(engine: NetworkEngine, grids: dict[str, ReferencePrices]) -> pd.DataFrame:
    """One row for each grid and maturity."""
    base, rows = BaseEngine(engine.solution.setting), []
    for name, exact in grids.items():
        for maturity in exact.request.maturity.unique().tolist():
            part = exact.at(maturity)
            own, untrained = part.errors(engine), part.errors(base)
            if own is None or untrained is None:
                continue
            rows.append(
                {
                    "grid": name,
                    "maturity": maturity,
                    "max_error": own.largest,
                    "relative_l2_error": own.relative_l2,
                    "base_max_error": untrained.largest,
                    "base_relative_l2_error": untrained.relative_l2,
                    "volatility_rms_bp": own.volatility_rms_bp,
                    "volatility_max_bp": own.volatility_max_bp,
                    "base_volatility_max_bp": untrained.volatility_max_bp,
                    "reference_uncertainty": float(part.uncertainty.max()),
                }
            )
    return pd.DataFrame(rows).apply(lambda x: x if x.name == "grid" else x.astype(float))
