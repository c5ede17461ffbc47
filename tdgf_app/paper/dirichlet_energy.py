"""The paper's energy, which has first derivatives only and an explicit drift."""

import math
import warnings
from dataclasses import dataclass

import torch
from torch import Tensor

from tdgf_app.engines.network.coordinates import Along, Diffusing, Directions, Points
from tdgf_app.engines.network.jet import Jet
from tdgf_app.engines.network.layers.network import Snapshot
from tdgf_app.engines.network.setting import Setting, scalar
from tdgf_app.engines.network.solver.energy import Energy, Source, history
from tdgf_app.engines.network.solver.problem import Problem, Term, product_coefficients
from tdgf_app.engines.network.solver.sampler import Sampler
from tdgf_app.engines.network.time_grid import TimeGrid
from tdgf_app.errors import TdgfWarning
from tdgf_app.models import Heston
from tdgf_app.models.affine import AffineModel
from tdgf_app.paper import dgm_gradient
from tdgf_app.ranges import Choice, need, parameter


def split_operator(setting: Setting, points: Points) -> tuple[Directions, Directions]:
    """The paper's -∇·(A∇u) + b·∇u, as the directions σ with A = ½ Σ σσᵀ, and the direction b.

    A and b belong to (spot, state). A direction's first entry is divided by the spot here, which
    makes it a change of y.
    """
    model, forecast = setting.model, points.forecast
    motion = setting.dynamics.motion(points.state)
    variance, rho, volatility = forecast.variance, forecast.rho[:, 0], forecast.variance.sqrt()
    shock = volatility[:, None] * motion.loadings
    if model.factor_count:
        shares = torch.stack([(1 - rho**2).sqrt(), rho])
        noise = Directions(volatility * shares, torch.stack([torch.zeros_like(shock), shock]))
    else:
        noise = Directions(volatility[None], shock[None])
    spot_flow = variance - model.market.carry + rho * motion.variance_loading / 2
    divergence = motion.loadings * (rho * variance + motion.variance_loading)[:, None] / 2
    return noise, Directions(spot_flow[None], (divergence - motion.drift)[None])


@dataclass(frozen=True)
class DirichletEnergy(Energy):
    """∫ ½(u - u')² + h [½(∇uᵀA∇u + r u²) + (b·∇u') u], where u' is the previous step.

    It is kept as a sum of squares, by completing the square in u, which adds a constant.

    With `applies_to="price"`, u is the discounted price, as in the paper. With "correction", it is
    the price less the base, and the base's drift at the step's midpoint is a source.
    """

    applies_to: str = parameter("price", Choice(("price", "correction")))

    needs_a_box = True
    # Sound steps stay under half of this. One above it is about as poor as the base alone.
    largest_mean_shortfall = 0.05
    remedy = (
        "The paper's energy is unstable for fast factors, and where the variance often reaches "
        "zero: use energy=implicit, or a lower model.vol_of_vol or model.kernel=uniform"
    )

    @property
    def sees_kinks(self) -> bool:
        return self.applies_to == "price"

    def check(self, setting: Setting, sampler: Sampler) -> None:
        super().check(setting, sampler)
        need(
            setting.grid.order == 1,
            "energy=dirichlet is a first-order step: use time_grid=equal or time_grid.order=1",
        )

    def caution(self, setting: Setting) -> None:
        if isinstance(setting.model, AffineModel):
            _warn_of_unstable_drift(setting.model, setting.grid)

    def problem(
        self, setting: Setting, k: int, previous: Snapshot | None, source: Source
    ) -> Problem:
        model, tau, before = setting.model, setting.grid.time(k), setting.grid.time(k - 1)
        step, discount = tau - before, math.exp(-model.rate * tau)
        points, weights = source.sample(scalar(tau), source.size(model.factor_count + 1))
        noise, flow = split_operator(setting, points)

        value, advection = self._previous(setting, previous, before, points, flow).pack()
        aim = value - step * advection
        frame = setting.trial.frame(model, Along(points, setting.dynamics, noise))
        targets = -discount * frame.base.pack()
        if self.applies_to == "correction":
            targets.zero_()
            aim += step * _drift_of_base(setting, (tau + before) / 2, points)
        mass = 1 + step * model.rate
        targets[0] += aim / mass

        shares = weights.new_tensor([mass / 2] + [step / 4] * len(noise.y))
        scale = (shares[:, None] * weights).sqrt()
        coefficients = product_coefficients(frame.envelope * discount) * scale[:, None]
        term = Term(frame.inputs.float(), False, coefficients.float(), targets * scale)
        return Problem([term], points, history(setting, k, previous, points, frame))

    def _previous(
        self,
        setting: Setting,
        previous: Snapshot | None,
        tau: float,
        points: Points,
        flow: Directions,
    ) -> Jet:
        """u' and b·∇u'. They are plain numbers, so no graph runs through the previous step."""
        at = Along(_at_same_spot(setting, tau, points), setting.dynamics, flow)
        with_base = float(self.applies_to == "price")
        if previous is None:
            return (at.y.exp() - 1).clamp(low=0) * with_base
        frame = setting.trial.frame(setting.model, at)
        architecture, inputs = setting.architecture, frame.inputs.float()
        fused = dgm_gradient.outputs(
            architecture, previous.weights, previous.readouts, inputs, False
        )
        output = (previous.evaluate(architecture, inputs)[0] if fused is None else fused).double()
        correction = frame.envelope * setting.trial.link(Jet.unpack(output, False))
        return (frame.base * with_base + correction) * math.exp(-setting.model.rate * tau)


def _warn_of_unstable_drift(model: AffineModel, grid: TimeGrid) -> None:
    weights, speeds = model.factors
    fastest = speeds.max() + model.mean_reversion * weights.sum()
    last_step = grid.maturity - grid.time(grid.steps - 1)
    if last_step * fastest > 2:
        enough = math.ceil(fastest * grid.maturity * grid.grading / 2)
        kernel = "" if isinstance(model, Heston) else "model=lifted_heston model.kernel=uniform, "
        warnings.warn(
            f"the explicit drift is unstable: the step {last_step:.3g} times the fastest speed "
            f"{fastest:.4g} is above 2. Use {kernel}time_grid.steps={enough} or more, or the "
            "default recipe's energy=implicit",
            TdgfWarning,
            stacklevel=2,
        )


def _at_same_spot(setting: Setting, tau: float, points: Points) -> Points:
    carry = setting.model.market.carry
    y = points.y + carry * (tau - points.tau)
    return setting.points(scalar(tau), y, points.state).with_some_variance()


def _drift_of_base(setting: Setting, tau: float, points: Points) -> Tensor:
    at = Diffusing(_at_same_spot(setting, tau, points), setting.dynamics)
    drift = setting.trial.frame(setting.model, at).base.pack()[-1]
    return math.exp(-setting.model.rate * tau) * drift
