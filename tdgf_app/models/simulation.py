"""Paths of the spot and the state."""

import math
import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tdgf_app.errors import InputError, TdgfWarning
from tdgf_app.models.base import Model
from tdgf_app.ranges import COUNT, POSITIVE, WholeRange
from tdgf_app.torch_settings import own_torch_settings


class Paths(NamedTuple):
    spot: np.ndarray  # (times, paths)
    state: (
        np.ndarray | None
    )  # (times, paths, ...), as `price` takes it; None for a model without a state


@own_torch_settings()
def simulate(
    model: Model,
    times: ArrayLike,
    paths: int,
    *,
    spot: float = 1.0,
    seed: int = 0,
    max_step: float = 0.002,
) -> Paths:
    """Risk-neutral paths from inception, observed at increasing `times` in years.

    The spot drifts along the forwards of the model's market.

    The scheme suits scenarios and exposures. Its bias shrinks with `max_step`, slowly when the
    model is rough, so it is no reference pricer.
    """
    if not isinstance(model, Model):
        raise InputError(f"model must be a model, such as a pricer's .model, not {model!r:.60}")
    seed = WholeRange(0).check("seed", seed)
    try:
        gaps = np.diff(np.atleast_1d(np.asarray(times, dtype=float)), prepend=0.0)
    except (TypeError, ValueError):
        gaps = np.array([])
    if gaps.ndim != 1 or not gaps.size or not np.all(np.isfinite(gaps) & (gaps >= 0)):
        raise InputError("times must be a list of years that starts at 0 or later and increases")
    paths, max_step = COUNT.check("paths", paths), POSITIVE.check("max_step", max_step)
    if doubt := model.simulation_doubt(gaps.sum()):
        warnings.warn(doubt, TdgfWarning, stacklevel=2)
    dynamics, generator = model.dynamics(), np.random.default_rng(seed)
    state = np.zeros((paths, model.state_size))
    log_spot = np.full(paths, math.log(POSITIVE.check("spot", spot)))
    spots, states = [], []
    for gap in gaps:
        steps = math.ceil(gap / max_step)
        for _ in range(steps):
            state, gain, _ = dynamics.advance_with_forward(state, gap / steps, generator)
            log_spot += gain
        spots.append(np.exp(log_spot))
        states.append(state)
    growth = np.asarray(model.market.forward(gaps.cumsum()))[:, None]
    return Paths(np.stack(spots) * growth, model.user_state(np.stack(states)))
