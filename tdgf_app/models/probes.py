"""What a diffusion's coefficients show of themselves at a few points near its start."""

import torch
from torch import Tensor

from tdgf_app.models.equations import Equations, Motion
from tdgf_app.ranges import MATURITY

POINTS, NUDGE = 24, 1e-5
EARLY = 1e-3  # In years. A model may be singular at inception itself.


def near_the_start(equations: Equations) -> tuple[Tensor, Tensor]:
    """Times over all maturities, and states. At the start itself, terms often vanish."""
    origin = torch.tensor(equations.model.origin, dtype=torch.float64)[:, None]
    phases = torch.arange(1.0, len(origin) * POINTS + 1, dtype=torch.float64).view(-1, POINTS)
    times = EARLY * (MATURITY.high / EARLY) ** torch.linspace(0, 1, POINTS, dtype=torch.float64)
    return times, origin + (0.1 * origin.abs() + 0.01) * phases.sin().abs()


def flattened(motion: Motion, points: int = POINTS) -> Tensor:
    """All coefficients, as (entries, points)."""
    return torch.cat([x.expand(*x.shape[:-1], points).flatten(0, -2) for x in motion])


def agree(one: Motion, other: Motion) -> bool:
    return torch.allclose(flattened(one), flattened(other), 1e-13, 0, equal_nan=True)


def uses_time(equations: Equations) -> bool:
    times, states = near_the_start(equations)
    return not agree(equations.motion(times, states), equations.motion(0 * times + EARLY, states))


def _nudged(equations: Equations) -> tuple[Motion, Motion]:
    """At one point, and with each state in turn a little higher."""
    times, states = near_the_start(equations)
    count = len(states)
    times, states = times[:1].expand(count), states[:, :1].expand(count, count)
    moved = states + NUDGE * torch.eye(count, dtype=torch.float64)
    return equations.motion(times, states), equations.motion(times, moved)


def reversion_speeds(equations: Equations) -> Tensor:
    """How fast each state's drift falls as that state rises."""
    if not (count := len(equations.model.origin)):
        return torch.zeros(0, dtype=torch.float64)
    before, after = (x.drift.expand(count, count).diagonal() for x in _nudged(equations))
    return ((before - after) / NUDGE).nan_to_num(0, 0, 0).clamp(min=0)


def slowest_driver(equations: Equations) -> int | None:
    """Of the states that move the spot's variance, the one that reverts most slowly."""
    if not (count := len(equations.model.origin)):
        return None
    before, after = (x.spot.square().sum(0).expand(count) for x in _nudged(equations))
    drivers = ((after - before).abs() > 1e-7 * NUDGE * before).nonzero()[:, 0]
    return int(drivers[reversion_speeds(equations)[drivers].argmin()]) if len(drivers) else None
