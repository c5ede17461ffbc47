"""States that a diffusion visits, for one set of parameters or for many."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.models.diffusion import Diffusion
from tdgf_app.models.dynamics import as_double
from tdgf_app.models.equations import Equations
from tdgf_app.models.euler import Euler
from tdgf_app.models.parameter_ranges import ParameterSpace

DATES, STEPS_A_DATE, GRADING = 64, 3, 1.5
MEMBERS = 512
TOWARDS_ENDS = 0.8  # Of the beta law of a family's shares.


class Cloud(NamedTuple):
    times: Tensor  # From inception on, and denser at first.
    states: Tensor  # (times, states, paths), as the model's own.
    shares: np.ndarray  # (members, ranges). Each has as many paths, which follow each other.

    @property
    def members(self) -> np.ndarray:
        """Each path's."""
        paths = self.states.shape[-1]
        return np.arange(paths) // (paths // len(self.shares))


def equations_at(space: ParameterSpace, shares: np.ndarray, like: Tensor) -> Equations:
    """With a row of `shares` for each point."""
    assert isinstance(space.model, Diffusion)
    values = like.new_tensor(space.values_at(shares)).T
    return Equations(space.model, dict(zip(space.ranges, values, strict=True)))


@torch.no_grad()
def simulated_cloud(
    space: ParameterSpace,
    horizon: float,
    size: int,
    widening: float,
    generator: np.random.Generator,
) -> Cloud:
    """About `size` states. The noise is `widening` times the model's."""
    count = MEMBERS if space.ranges else 1
    shares = generator.beta(TOWARDS_ENDS, TOWARDS_ENDS, (count, len(space.ranges)))
    models = [x for x in space.models_at(shares) if isinstance(x, Diffusion)]
    each = max(size // (DATES * count), 1)
    states = as_double([model.origin for model in models]).T.repeat_interleave(each, 1)
    euler = Euler(equations_at(space, shares.repeat(each, 0), states))
    times = horizon * np.linspace(0, 1, DATES * STEPS_A_DATE + 1) ** GRADING
    visited, paths = [states], states.shape[1]
    for time, span in zip(times, np.diff(times), strict=False):
        shocks = widening * euler.shocks(paths, span, generator)
        visited.append(
            euler.step(states.new_full((paths,), time), visited[-1], span, shocks).states
        )
    kept = euler.equations.reflected(torch.stack(visited[::STEPS_A_DATE]))
    return Cloud(as_double(times[::STEPS_A_DATE]), kept, shares)
