"""What a fit minimises. A market's quotes are noisy and no model follows them all."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from tdgf_app.calibration.expiries import calendar_notes, curve_times
from tdgf_app.calibration.nodes import Nodes, nodes_of, own_nodes
from tdgf_app.calibration.targets import Targets
from tdgf_app.calibration.weights import MODEL_ERROR, market_weights
from tdgf_app.models import Model

# These shape the smile across maturities, and one expiry says next to nothing of them.
TERM_KEYS = ("hurst", "mean_reversion")
FAILURE = 0.02  # In volatility.


class Objective(NamedTuple):
    weights: np.ndarray  # Of the quotes' squared errors in volatility.
    nodes: Nodes  # The options that are priced.
    outlier: float | None  # From this error on, a quote counts by its size and not by its square.
    straying: float  # The error of one quote that costs as much as a move across a whole range.
    tolerance: float
    acceptable: float  # After a larger error, further starts are tried.
    held: Collection[str] = ()  # Parameters that the quotes cannot tell.
    notes: Collection[str] = ()


def market_objective(
    targets: Targets, money: pd.DataFrame, model: Model, free: Collection[str]
) -> Objective:
    """For a wide family. `money` is what the quotes say `at_the_money`."""
    quotes, notes = targets.quotes, list(calendar_notes(money))
    has_one_expiry = len(curve_times(quotes["maturity"])) == 1
    if held := [key for key in TERM_KEYS if key in free and has_one_expiry]:
        listed = " and ".join(f"{key} at {getattr(model, key):g}" for key in held)
        notes.append(f"one expiry cannot tell how the smile ages, so the fit holds {listed}")
    nodes = nodes_of(targets.request, quotes["implied_volatility"].to_numpy())
    outlier, straying = 3 * MODEL_ERROR, 0.1 * MODEL_ERROR
    return Objective(market_weights(quotes), nodes, outlier, straying, 1e-3, FAILURE, held, notes)


def plain_objective(targets: Targets, has_start: bool) -> Objective:
    """For a narrow family: least squares by the file's own weights, from every start."""
    weights, nodes = targets.quotes["weight"].to_numpy(), own_nodes(targets.request)
    return Objective(weights / weights.mean(), nodes, None, 0, 1e-4, FAILURE if has_start else 0)
