"""An implicit step of the equation for ℓ = log σ√τ, and its linearisation."""

from dataclasses import dataclass

import torch
from torch import Tensor

from tdgf_app.engines.network.coordinates import Coordinates
from tdgf_app.engines.network.jet import Jet
from tdgf_app.engines.network.solver.problem import History, Problem, Term
from tdgf_app.engines.network.time_grid import Stencil
from tdgf_app.engines.network.trials.base import Frame

# From this multiple of the median on, a residual counts less than its square.
OUTLIER, WIDE_FAMILY_OUTLIER = 150.0, 30.0


def call_drift(y: Jet, log_deviation: Jet) -> Tensor:
    """The drift of Black's call at (y, ℓ), over its derivative in ℓ. The forward has no drift."""
    deviation, own = log_deviation.value.exp(), log_deviation.pack()[1:]
    lower = y.value / deviation - deviation / 2
    # The call's second derivatives in the forward and ℓ make these two squares and one product.
    spot, level = y.pack()[1:-1] / deviation, own[:-1]
    variation = spot * spot + (1 + lower * (lower + deviation)) * level * level
    return own[-1] + (variation / 2 - lower * spot * level).sum(0)


@dataclass(frozen=True)
class VolatilityResidual:
    """envelope · (N - N̄) - h · `call_drift`, weighted so that no few points decide the fit."""

    at: Coordinates
    frame: Frame
    stencil: Stencil
    past: History | None
    shares: Tensor  # The roots of the sampler's weights.
    outlier: float

    def linearised(self, output: Tensor) -> Problem:
        frame, stencil, past = self.frame, self.stencil, self.past
        with torch.enable_grad():
            output = output.detach().double().requires_grad_()
            unknown = frame.base + frame.envelope * Jet.unpack(output, True)
            change = stencil.own * output[0]
            if past is not None:
                change = change - output.new_tensor(stencil.earlier) @ past.values
            drift = call_drift(self.at.y, unknown)
            residuals = frame.envelope.value * change - stencil.step * drift
            (slopes,) = torch.autograd.grad(residuals.sum(), output)
        residuals, output = residuals.detach(), output.detach()
        weights = self._weights(residuals, unknown.value.detach())
        targets = (slopes * output).sum(0) - residuals
        # Where the volatility has overflowed, a point says nothing.
        coefficients, targets = ((x * weights).where(weights > 0, 0) for x in (slopes, targets))
        term = Term(frame.inputs, True, coefficients.float()[None], targets[None])
        history = past and past._replace(weights=weights)
        return Problem([term], self.at.points, history)

    def _weights(self, residuals: Tensor, log_deviation: Tensor) -> Tensor:
        forecast = self.at.points.forecast
        total, score = forecast.moments[:, 0], self.at.y.value * (-log_deviation).exp()
        # Residuals grow with the vol-of-vol, in the wings, and where a step uses up the variance.
        sizes = (1 + 0.15 * forecast.typical_loading**2 / total) * (1 + (score / 3) ** 2) ** 2
        sizes *= (1 + (score / 6) ** 8) * (1 + self.stencil.step * forecast.variance / total).sqrt()
        errors = (residuals * self.shares / sizes).abs()
        # Where most points count for nothing, their median would make all the others outliers.
        counts = sizes <= sizes.nanquantile(0.25)
        usual = errors.where(counts, torch.nan).nanmedian() * self.outlier + 1e-300
        return (self.shares / sizes / (1 + (errors / usual) ** 2).sqrt()).nan_to_num(0, 0, 0)
