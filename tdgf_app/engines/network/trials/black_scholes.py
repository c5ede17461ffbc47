"""The price trial: Black–Scholes at the expected variance, plus a correction."""

import functools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts import European
from tdgf_app.contracts.styles import Styles
from tdgf_app.engines.network.coordinates import Coordinates, Points
from tdgf_app.engines.network.jet import Jet, pack_rows
from tdgf_app.engines.network.trials.base import LOADING_SHARE, MOMENTS, Frame, Trial, smile_width
from tdgf_app.models.base import Model
from tdgf_app.models.dynamics import WHOLE_EXPONENTS
from tdgf_app.ranges import parameter


def black_scholes_base(y: Jet, deviation: Jet) -> Jet:
    score, half = y * deviation**-1, deviation * 0.5
    return y.exp() * (score + half).normal_cdf() - (score - half).normal_cdf()


@dataclass(frozen=True)
class BlackScholesTrial(Trial):
    """The network sees the moneyness, and the level and shape of the forward variance.

    All inputs are ratios without units, and their number does not grow with the model's factors.
    """

    moments: int = parameter(4, MOMENTS)

    styles: ClassVar[Styles] = (European,)  # Its correction fades in the money.

    def frame(self, model: Model, at: Coordinates) -> Frame:
        y, total = at.y, at.moments[0]
        precision = total**-0.5
        deviation = total * precision
        narrowness = (total + at.typical_loading * at.typical_loading * LOADING_SHARE) ** -0.5
        spread = y * narrowness
        # At short maturities the correction is as large as the typical loading, so N has a limit.
        height = deviation * at.typical_loading * narrowness
        envelope = height * (y * 0.5).exp() * (spread * spread * 0.25 + 1) ** -2

        rows = [(y * precision).asinh()]
        rows += self.state_inputs(model, at, at.typical_loading, precision)
        inputs = pack_rows(rows, self.constant_inputs(at.points))
        return Frame(black_scholes_base(y, deviation), envelope, inputs)

    def state_inputs(
        self, model: Model, at: Coordinates, loading: Jet, precision: Jet
    ) -> list[Jet]:
        """All that the network sees of the model's state."""
        return [(loading * precision).asinh(), *self.shapes(at, precision)]

    def constant_inputs(self, points: Points) -> Tensor:
        forecast = points.forecast
        return torch.cat([forecast.parameters.T, torch.ones_like(forecast.moments[:, 0])[None]])

    def shapes(self, at: Coordinates, precision: Jet) -> list[Jet]:
        """The inputs that tell the forward variance from a flat one. `precision` is 1 / √f_0."""
        count = len(at.moments.value)
        if count == 1:
            return []
        matrix = precision.value.new_tensor(self.shape_rows(count))
        shape, inverse = at.moments.linear(lambda part: matrix @ part), precision * precision
        return [shape[row] * inverse for row in range(count - 1)]

    def shape_rows(self, count: int) -> np.ndarray:
        exponents = self.rule.exponents
        if exponents == WHOLE_EXPONENTS:
            return shifted_legendre(count)
        return orthonormal_rows(exponents[:count])

    def scale(self, points: Points) -> Tensor:
        # Near a state where the variance dies out, residuals grow like the total vol-of-vol. Unless
        # the scale does too, a few such points decide the whole fit.
        forecast = points.forecast
        return (
            smile_width(forecast)
            * (1 + 0.003 * forecast.typical_loading**2 / forecast.moments[:, 0]).sqrt()
        )

    def accepts(self, points: Points) -> Tensor:
        moments, loading = points.forecast.moments, points.forecast.typical_loading
        return (moments > 0).all(1) & (moments[:, 0] > 1e-7 * loading**2)

    def signature(self, points: Points) -> Tensor:
        moments = points.forecast.moments
        level = (moments[:, :1] / points.tau[:, None]).log()
        return torch.cat([level, moments[:, 1:] / moments[:, :1]], dim=1)


@functools.cache
def shifted_legendre(count: int) -> np.ndarray:
    """Rows that turn moments into Legendre coefficients, which a flat curve leaves at zero."""
    rows = np.zeros((count - 1, count))
    for degree in range(1, count):
        series = np.polynomial.Legendre.basis(degree, domain=[0, 1])
        rows[degree - 1, : degree + 1] = series.convert(kind=np.polynomial.Polynomial).coef
    return rows * 0.6


@functools.cache
def orthonormal_rows(exponents: tuple[float, ...]) -> np.ndarray:
    """The same for any exponents, by Gram–Schmidt on the moments' weights."""
    overlaps = 1 / (np.add.outer(exponents, exponents) + 1)
    return np.linalg.inv(np.linalg.cholesky(overlaps))[1:] * 0.3
