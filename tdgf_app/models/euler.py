"""Paths of a diffusion, by Euler's scheme."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.errors import InputError
from tdgf_app.models.equations import Equations, Motion, named_entries
from tdgf_app.models.probes import near_the_start, reversion_speeds

LARGEST_STATE = 1e30


class Move(NamedTuple):
    states: Tensor  # After the step.
    motion: Motion  # At its start.


class Euler:
    """A state may pass its lowest value, where only its coefficients are held.

    That is Lord, Koekkoek and van Dijk's full truncation, which has the least bias. Each state's
    own mean reversion is integrated exactly, so that a fast factor keeps its variance.
    """

    def __init__(self, equations: Equations) -> None:
        self.equations, own = equations, Equations(equations.model)
        self.speeds = reversion_speeds(own)[:, None]
        self.sources = len(own.motion(*near_the_start(own)).spot)  # Of noise.

    def step(self, time: Tensor, states: Tensor, span: float, shocks: Tensor) -> Move:
        """`shocks` are the Brownian motions' increments over the `span`, as (sources, points)."""
        motion = self.equations.motion(time + span / 2, states)
        if motion.noise.shape[-1] == 1:
            noise = motion.noise[..., 0].T @ shocks
        else:
            noise = (motion.noise * shocks[:, None]).sum(0)
        decay = (self.speeds * span).clamp(min=1e-12)
        pull, spread = -(-decay).expm1() / decay, (-(-2 * decay).expm1() / (2 * decay)).sqrt()
        moved = torch.addcmul(states, pull * span, motion.drift).addcmul_(spread, noise)
        if not (moved.abs().sum() + motion.spot.abs().sum()) < LARGEST_STATE:
            raise self._fault(time, states, moved, motion)
        return Move(moved, motion)

    def shocks(self, count: int, span: float, generator: np.random.Generator) -> Tensor:
        return torch.from_numpy(generator.standard_normal((self.sources, count)) * span**0.5)

    def _fault(self, time: Tensor, states: Tensor, moved: Tensor, motion: Motion) -> InputError:
        model = self.equations.model
        sizes = moved.abs().sum(0) + motion.spot.abs().sum(0)
        path = int(sizes.nan_to_num(torch.inf).argmax())
        values, when = states[:, path], f"after {float(time[path]):.3g} years of a simulation"
        distances = (values - values.new_tensor(model.origin)).abs()
        for name, entry in named_entries(motion):
            if (value := entry.expand(time.shape)[path]).isnan() and distances.sum() < 1e6:
                listed = ", ".join(f"{x:.3g}" for x in values[:10].tolist())
                return InputError(
                    f"{type(model).__name__}'s coefficient {name} is {value} {when}, at the state "
                    f"[{listed}]. If a state has a least value, give it in `lowest`"
                )
        what = "the spot's volatility"
        if len(values):
            what = f"state {int(distances.maximum(moved[:, path].abs().nan_to_num(0)).argmax())}"
        return InputError(
            f"{type(model).__name__}'s {what} explodes {when}. Check its coefficients, or bound "
            "it by `lowest` or a clamp"
        )
