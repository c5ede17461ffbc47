"""Errors of runs on forward variance curves."""

import json

import numpy as np

from benchmarks.runs import Runs
from benchmarks.volatility_accuracy import Rows

DAYS = (2, 7, 14, 30, 60, 91, 182, 365)
# Made up, with a jump at each expiry, as a fit has them.
VOLATILITIES = {
    "calm": (0.06, 0.085, 0.10, 0.115, 0.135, 0.15, 0.17, 0.19),
    "stressed": (0.7, 0.6, 0.5, 0.45, 0.36, 0.3, 0.27, 0.25),
    "event-day": (0.11, 0.12, 0.26, 0.13, 0.22, 0.15, 0.2, 0.18),
}


def curves(runs: Runs) -> Rows:
    for model in ("rough_heston", "lifted_heston", "rough_bergomi"):
        for name, volatilities in VOLATILITIES.items():
            pairs = np.column_stack([np.divide(DAYS, 365), np.square(volatilities)])
            found = runs(f"model={model}", f"model.forward_variance={json.dumps(pairs.tolist())}")
            figures = (
                "{max_error:.1e}, of which {reference_uncertainty:.1e} may be the reference's; "
                "{volatility_rms_bp:.2f} bp rms, {volatility_max_bp:.1f} at most"
            ).format_map(found.metrics)
            yield f"`{model}`, {name}", figures + "; fell back" * bool(found.metrics["fallback"])
