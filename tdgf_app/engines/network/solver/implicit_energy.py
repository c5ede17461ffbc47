"""The default energy: the squared residual of an implicit step."""

from dataclasses import dataclass

import torch
from torch import Tensor

from tdgf_app.contracts import Barrier
from tdgf_app.contracts.styles import ALL_STYLES
from tdgf_app.engines.network.coordinates import Points
from tdgf_app.engines.network.layers.network import Snapshot
from tdgf_app.engines.network.setting import Setting, scalar
from tdgf_app.engines.network.solver.barrier_weights import calmness, robustness
from tdgf_app.engines.network.solver.energy import Energy, Source, history
from tdgf_app.engines.network.solver.problem import (
    History,
    Linearisable,
    Problem,
    Term,
    product_coefficients,
)
from tdgf_app.engines.network.solver.volatility_residual import (
    OUTLIER,
    WIDE_FAMILY_OUTLIER,
    VolatilityResidual,
)
from tdgf_app.engines.network.trials.base import Frame

# A smooth network rounds off the jump in gamma by leaving the exercise value early, which costs
# little unless that gap is weighted up. From about 20, a kink between the points is cheaper.
FLOOR_WEIGHT = 5.0


@dataclass(frozen=True)
class ImplicitEnergy(Energy):
    """The mean of [envelope · (N - N̄) - h · 𝓛(base + envelope · N)]² / scale².

    N̄ combines the earlier steps at the same network inputs, and 𝓛 is the drift as time passes.
    The residual vanishes point by point at the solution, so it needs no boundary terms and has no
    sampling noise there. With early exercise, each point takes the smaller of that residual and the
    price's excess over the exercise value.
    """

    styles = ALL_STYLES
    is_general = True

    def problem(
        self, setting: Setting, k: int, previous: Snapshot | None, source: Source
    ) -> Problem:
        size = source.size(setting.model.factor_count + 1)
        points, weights = source.sample(scalar(setting.grid.time(k)), size)
        at = setting.diffusing(points)
        frame = setting.trial.frame(setting.model, at)
        stencil, past = setting.grid.stencil(k), history(setting, k, previous, points, frame)
        if setting.trial.gives_volatility:
            frame = frame._replace(inputs=frame.inputs.float())
            outlier = WIDE_FAMILY_OUTLIER if setting.is_wide else OUTLIER
            residual = VolatilityResidual(at, frame, stencil, past, weights.sqrt(), outlier)
            return Problem([], points, past, Linearisable(frame.inputs, residual.linearised))

        product = product_coefficients(frame.envelope)
        coefficients = stencil.own * product[0] - stencil.step * product[-1]
        target = stencil.step * frame.base.pack()[-1]
        if past is not None:
            target += frame.envelope.value * (target.new_tensor(stencil.earlier) @ past.values)
        inputs, scale = frame.inputs.float(), weights.sqrt() / setting.trial.scale(points)

        def scaled(factor: Tensor) -> Term:
            floor = _floor(setting, points, frame, past, factor)
            return Term(
                inputs, True, (coefficients * factor).float()[None], (target * factor)[None], floor
            )

        if isinstance(setting.option, Barrier):
            trust = calmness(frame, stencil.step * scale)
            trust = trust * robustness(setting, scaled(scale * trust), previous)
            scale, past = scale * trust, past and past._replace(weights=past.weights * trust)
        return Problem([scaled(scale)], points, past)


def _floor(
    setting: Setting, points: Points, frame: Frame, past: History | None, scale: Tensor
) -> Tensor | None:
    model, envelope = setting.model, frame.envelope.value
    exercise = setting.option.exercise_value(model.rate, model.dividend_yield, points.tau, points.y)
    if exercise is None:
        return None
    level = exercise - frame.base.value
    last = 0.0 if past is None else envelope * past.values[0]
    gain = exercise if setting.option.side > 0 else exercise - points.y.expm1()
    guess = (gain > 0) & (last < level + 0.01 * gain)
    scale = scale * FLOOR_WEIGHT
    return torch.stack([envelope * scale, level * scale, guess.double()])
