"""Paths of the spot and the state."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tdgf_app.engines.simulation.schemes import scheme_class, scheme_of
from tdgf_app.engines.simulation.shocks import block_size, generator_of, normals_from
from tdgf_app.errors import InputError, warn
from tdgf_app.models.base import Model
from tdgf_app.ranges import COUNT, POSITIVE, WholeRange
from tdgf_app.threads import in_threads, one_thread_each
from tdgf_app.torch_settings import own_torch_settings


class Paths(NamedTuple):
    spot: np.ndarray  # (times, paths)
    state: np.ndarray | None  # (times, paths, ...), as `price` takes it, if the model has one.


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

    The spot drifts along the forwards of the model's market. The paths are independent, and suit
    scenarios and exposures. For a price with its error, use `value`.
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
    spot = POSITIVE.check("spot", spot)
    if doubt := model.simulation_doubt(gaps.sum()):
        warn(doubt)
    kind = scheme_class(model)
    grid = kind.grid(model, gaps.cumsum(), math.inf if kind.is_exact else max_step)
    with one_thread_each():
        scheme = scheme_of(model, grid.edges)
    shape = len(scheme.spot_direction), len(scheme.spans)
    returns, states = np.empty((len(gaps), paths)), np.empty((len(gaps), paths, model.state_size))
    # Equal blocks, in pairs. They can be large, since no payoff takes memory beside them.
    pairs = math.ceil(paths / (2 * block_size(math.prod(shape) // 2)))
    size = math.ceil(paths / (2 * pairs))

    def fill(first: int) -> None:
        rows, generator = slice(first, first + size), generator_of(seed, first)
        normals = normals_from(generator, *shape, min(size, paths - first))
        view = partial(scheme.solver_states, generator=generator)
        walk = scheme.walk(normals, grid.stops, set(grid.stops.tolist()), view)
        returns[:, rows] = walk.returns.numpy()
        for date, stop in enumerate(grid.stops):
            states[date, rows] = walk.states[stop].numpy()

    with one_thread_each():
        list(in_threads(fill, range(0, paths, size)))
    forwards = np.asarray(model.market.forward(gaps.cumsum()))[:, None]
    return Paths(spot * forwards * np.exp(returns), model.user_state(states))
