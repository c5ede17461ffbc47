"""The volatility trial for a lognormal variance, as in rough Bergomi."""

from dataclasses import dataclass

from tdgf_app.networks.coordinates import Coordinates
from tdgf_app.networks.jet import Jet
from tdgf_app.networks.volatility_trial import VolatilityTrial

USUAL_VOLATILITY = 0.3  # Pricer files depend on this value.


@dataclass(frozen=True)
class LognormalTrial(VolatilityTrial):
    """Here the wildness depends on the time alone, so the volatility is an input in its place.

    The smile follows the near end of the curve, which only high exponents resolve.
    """

    is_lognormal = True
    exponents = (0.0, 1.0, 4.0, 16.0, 64.0, 256.0, 1024.0, 4096.0)
    wildest_member = 4.0
    high_variance_share = 0.0

    def wildness_and_level(self, at: Coordinates, precision: Jet) -> tuple[Jet, Jet]:
        per_year = at.tau**-0.5
        volatility = per_year * precision**-1
        # The tail's jet moves with the time alone, so the volatility that cancels in it is held.
        return at.tail * per_year * volatility.value**-1, volatility * (1 / USUAL_VOLATILITY)
