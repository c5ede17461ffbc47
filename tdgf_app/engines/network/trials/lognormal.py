"""The volatility trial for a lognormal variance, as in rough Bergomi."""

from dataclasses import dataclass

from tdgf_app.engines.network.coordinates import Coordinates
from tdgf_app.engines.network.jet import Jet
from tdgf_app.engines.network.trials.volatility import VolatilityTrial

USUAL_VOLATILITY = 0.3  # Pricer files depend on this value.


@dataclass(frozen=True)
class LognormalTrial(VolatilityTrial):
    """Here the total vol-of-vol depends on the time alone, so the volatility is read instead.

    The smile follows the near end of the curve, which only high exponents resolve.
    """

    is_lognormal = True
    exponents = (0.0, 1.0, 4.0, 16.0, 64.0, 256.0, 1024.0, 4096.0)
    largest_total_vol_of_vol = 4.0
    high_variance_share = 0.0

    def vol_of_vol_and_level(self, at: Coordinates, precision: Jet) -> tuple[Jet, Jet]:
        per_year = at.tau**-0.5
        volatility = per_year * precision**-1
        # The loading's jet moves with the time alone, so the volatility that cancels in it is held.
        return at.typical_loading * per_year * volatility.value**-1, volatility * (
            1 / USUAL_VOLATILITY
        )
