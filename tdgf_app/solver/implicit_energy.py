"""The default energy: the squared residual of an implicit step."""

from dataclasses import dataclass

from tdgf_app.networks.coordinates import Diffusing
from tdgf_app.networks.network import Snapshot
from tdgf_app.solver.energy import Energy, Source, history
from tdgf_app.solver.problem import Problem, Term, product_coefficients
from tdgf_app.solver.setting import Setting, scalar


@dataclass(frozen=True)
class ImplicitEnergy(Energy):
    """The mean of [envelope · (N - N̄) - h · 𝓛(base + envelope · N)]² / scale².

    N̄ combines the earlier steps at the same network inputs, and 𝓛 is the drift as time passes.
    The residual vanishes point by point at the solution, so it needs no boundary terms and has no
    sampling noise there.
    """

    def problem(
        self, setting: Setting, k: int, previous: Snapshot | None, source: Source
    ) -> Problem:
        size = source.size(setting.model.factor_count + 1)
        points, weights = source.sample(scalar(setting.grid.time(k)), size)
        frame = setting.trial.frame(setting.model, Diffusing(points, setting.dynamics))
        stencil, past = setting.grid.stencil(k), history(setting, k, previous, points, frame)

        product = product_coefficients(frame.envelope)
        coefficients = stencil.own * product[0] - stencil.step * product[-1]
        target = stencil.step * frame.base.pack()[-1]
        if past is not None:
            target += frame.envelope.value * (target.new_tensor(stencil.earlier) @ past.values)
        scale = weights.sqrt() / setting.trial.scale(points)
        term = Term(
            frame.inputs.float(), True, (coefficients * scale).float()[None], (target * scale)[None]
        )
        return Problem([term], points, past)
