"""The trial solutions for any diffusion: the network corrects a crude guess."""

import math
from dataclasses import dataclass

from tdgf_app.engines.network.coordinates import Coordinates
from tdgf_app.engines.network.jet import pack_rows
from tdgf_app.engines.network.trials.barrier import BarrierTrial
from tdgf_app.engines.network.trials.base import Frame
from tdgf_app.engines.network.trials.early_exercise import EarlyExerciseTrial
from tdgf_app.engines.network.trials.guessing import Guessed, Guessing
from tdgf_app.engines.network.trials.volatility import REACH, VolatilityTrial
from tdgf_app.models.base import Model
from tdgf_app.ranges import FLAG, need, parameter


@dataclass(frozen=True)
class DiffusionTrial(Guessing, VolatilityTrial):
    fallback: bool = parameter(False, FLAG)

    largest_total_vol_of_vol = math.inf

    def __post_init__(self) -> None:
        super().__post_init__()
        need(not self.fallback, "fallback must be false, since a diffusion has no other trial")

    def frame(self, model: Model, at: Coordinates) -> Frame:
        guess, scales = Guessed(at, self.scales), self.scales
        score = at.y * guess.total**-0.5
        score = score * (score * score * REACH**-2 + 1) ** -0.5
        rows = [(score * 0.5).asinh(), *guess.inputs(model)]
        # At short maturities the correction grows like the root of the time, so N has a limit.
        age = at.tau * guess.wildness * (2 / min(scales.memory, scales.horizon))
        inputs = pack_rows(rows, self.constant_inputs(at.points))
        return Frame(guess.total.log() * 0.5, (age * (age + 1) ** -1) ** 0.5, inputs)


@dataclass(frozen=True)
class DiffusionEarlyExerciseTrial(Guessing, EarlyExerciseTrial):
    def frame(self, model: Model, at: Coordinates) -> Frame:
        return super().frame(model, Guessed(at, self.scales))


@dataclass(frozen=True)
class DiffusionBarrierTrial(Guessing, BarrierTrial):
    def frame(self, model: Model, at: Coordinates) -> Frame:
        return super().frame(model, Guessed(at, self.scales))
