"""The default trial solution: the network corrects Black's volatility."""

from dataclasses import dataclass

import numpy as np
from torch import Tensor

from tdgf_app.engines.network.coordinates import Coordinates, Points
from tdgf_app.engines.network.jet import Jet, pack_rows
from tdgf_app.engines.network.trials.base import LOADING_SHARE, Frame, favouring, smile_width
from tdgf_app.engines.network.trials.black_scholes import (
    BlackScholesTrial,
    black_scholes_base,
)
from tdgf_app.models.base import Model
from tdgf_app.models.dynamics import WHOLE_EXPONENTS, ForecastRule, VarianceForecast
from tdgf_app.ranges import FLAG, parameter

# Pricer files depend on these values.
LARGEST_TOTAL_VOL_OF_VOL = 100.0
REACH = 32.0  # In smile widths. Beyond it, the volatility levels off.


@dataclass(frozen=True)
class VolatilityTrial(BlackScholesTrial):
    """The unknown is ℓ = log σ√τ, so that every price lies within the no-arbitrage bounds.

    At short maturities the correction is of the order of the total vol-of-vol, so N has a limit.
    """

    fallback: bool = parameter(True, FLAG)  # To the price trial, where this one cannot work.

    gives_volatility = True
    rule = ForecastRule(tuple(0.6 * m for m in WHOLE_EXPONENTS))
    largest_total_vol_of_vol = 8.0

    def state_chances(self, total_variances: np.ndarray) -> np.ndarray | None:
        """States of high variance are rare, but an error in volatility costs most there."""
        return favouring(total_variances**2)

    def frame(self, model: Model, at: Coordinates) -> Frame:
        total = at.moments[0]
        precision = total**-0.5
        total_vol_of_vol, level = self.vol_of_vol_and_level(at, precision)
        squared = total_vol_of_vol * total_vol_of_vol
        score = at.y * precision
        score = (
            score * (score * score * (squared * LOADING_SHARE + 1) ** -1 * REACH**-2 + 1) ** -0.5
        )
        rows = [(score * (squared * 0.02 + 0.25) ** 0.5).asinh(), level.asinh()]
        rows += self.shapes(at, precision)
        envelope = total_vol_of_vol * (squared * 0.25 + 1) ** -0.5
        return Frame(total.log() * 0.5, envelope, pack_rows(rows, self.constant_inputs(at.points)))

    def vol_of_vol_and_level(self, at: Coordinates, precision: Jet) -> tuple[Jet, Jet]:
        """The second is the input that tells a high variance from a low one."""
        total_vol_of_vol = (at.typical_loading * precision).clamp(high=LARGEST_TOTAL_VOL_OF_VOL)
        return total_vol_of_vol, total_vol_of_vol

    def calls(self, y: Jet, unknown: Jet) -> Jet:
        return black_scholes_base(y, unknown.exp())

    def widths(self, forecast: VarianceForecast, side: Tensor) -> tuple[Tensor, Tensor]:
        """Volatility matters far out, and the correlation fattens one wing and thins the other."""
        rho = forecast.rho.sum(1) / forecast.rho.shape[1] ** 0.5  # With an equal mix of drivers.
        total, thinning = forecast.moments[:, 0], rho * side
        wing = (total + (0.6 * forecast.typical_loading * (1 - 0.8 * thinning)) ** 2).sqrt()
        loadings_part = LOADING_SHARE**0.5 * forecast.typical_loading / smile_width(forecast)
        stretch = 4 / 3 * (1 - 0.7 * thinning.clamp(min=0) * loadings_part)
        core = total / (4 * total + 0.4 * forecast.typical_loading**2).sqrt()
        return stretch * core, stretch * wing

    def accepts(self, points: Points) -> Tensor:
        moments, loading = points.forecast.moments, points.forecast.typical_loading
        return (moments > 0).all(1) & (moments[:, 0] * LARGEST_TOTAL_VOL_OF_VOL**2 > loading**2)
