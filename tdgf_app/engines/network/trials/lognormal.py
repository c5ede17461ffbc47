"""The volatility trial for a lognormal variance, as in rough Bergomi."""

from dataclasses import dataclass

import numpy as np

from tdgf_app.engines.network.coordinates import Coordinates
from tdgf_app.engines.network.jet import Jet
from tdgf_app.engines.network.trials.volatility import VolatilityTrial
from tdgf_app.models import Model
from tdgf_app.models.dynamics import ForecastRule
from tdgf_app.ranges import need

USUAL_VOLATILITY = 0.3  # Pricer files depend on this value.
FAMILY_LOOK_AHEAD = 1e-3  # High exponents follow noise, of which the roughest members have most.


@dataclass(frozen=True)
class LognormalTrial(VolatilityTrial):
    """Here the total vol-of-vol depends on the time alone, so the volatility is read instead.

    The smile follows the near end of the curve, which only high exponents resolve.
    """

    # High exponents feel a look-ahead's bias: at 1e-3 it is 5e-4 of the strike, and here a tenth.
    rule = ForecastRule((0.0, 1.0, 4.0, 16.0, 64.0, 256.0, 1024.0, 4096.0), 1e-5, "current")
    largest_total_vol_of_vol = 4.0

    def check(self, model: Model) -> None:
        need(model.has_lognormal_variance, "trial=lognormal needs model=rough_bergomi")

    def family_rule(self) -> ForecastRule:
        return self.rule._replace(look_ahead=FAMILY_LOOK_AHEAD)

    def state_chances(self, total_variances: np.ndarray) -> None:
        return None

    def vol_of_vol_and_level(self, at: Coordinates, precision: Jet) -> tuple[Jet, Jet]:
        per_year = at.tau**-0.5
        volatility = per_year * precision**-1
        # The loading's jet moves with the time alone, so the volatility that cancels in it is held.
        return at.typical_loading * per_year * volatility.value**-1, volatility * (
            1 / USUAL_VOLATILITY
        )
