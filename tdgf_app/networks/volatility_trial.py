"""The default trial solution: the network corrects Black's volatility."""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor

from tdgf_app.models.base import Model
from tdgf_app.models.dynamics import WHOLE_EXPONENTS, Outlook
from tdgf_app.networks.black_scholes_trial import (
    BlackScholesTrial,
    black_scholes_base,
)
from tdgf_app.networks.coordinates import Coordinates, Points
from tdgf_app.networks.jet import Jet, pack_rows
from tdgf_app.networks.trial import TAIL_SHARE, Frame, smile_width
from tdgf_app.ranges import FLAG, parameter

# Pricer files depend on these values.
LARGEST_WILDNESS = 100.0
REACH = 32.0  # In smile widths. Beyond it, the volatility levels off.


@dataclass(frozen=True)
class VolatilityTrial(BlackScholesTrial):
    """The unknown is ℓ = log σ√τ, so that every price lies within the no-arbitrage bounds.

    The *wildness* tail / √f_0 is the vol-of-vol over the option's life. The correction is of its
    order at short maturities, so N has a limit there.
    """

    fallback: bool = parameter(True, FLAG)  # To the price trial, where this one cannot work.

    gives_volatility = True
    exponents = tuple(0.6 * m for m in WHOLE_EXPONENTS)
    wildest_member = 8.0
    # Such states are rare, but an error in volatility costs most there.
    high_variance_share: ClassVar[float] = 0.25

    def frame(self, model: Model, at: Coordinates) -> Frame:
        total = at.moments[0]
        precision = total**-0.5
        wildness, level = self.wildness_and_level(at, precision)
        squared = wildness * wildness
        score = at.y * precision
        score = score * (score * score * (squared * TAIL_SHARE + 1) ** -1 * REACH**-2 + 1) ** -0.5
        rows = [(score * (squared * 0.02 + 0.25) ** 0.5).asinh(), level.asinh()]
        rows += self.shapes(at, precision)
        constants = torch.cat([at.points.outlook.parameters.T, torch.ones_like(total.value)[None]])
        envelope = wildness * (squared * 0.25 + 1) ** -0.5
        return Frame(total.log() * 0.5, envelope, pack_rows(rows, constants))

    def wildness_and_level(self, at: Coordinates, precision: Jet) -> tuple[Jet, Jet]:
        """The second is the input that tells a high variance from a low one."""
        wildness = (at.tail * precision).clamp(high=LARGEST_WILDNESS)
        return wildness, wildness

    def calls(self, y: Jet, unknown: Jet) -> Jet:
        return black_scholes_base(y, unknown.exp())

    def widths(self, outlook: Outlook, side: Tensor) -> tuple[Tensor, Tensor]:
        """Volatility matters far out, and the correlation fattens one wing and thins the other."""
        total, thinning = outlook.moments[:, 0], outlook.rho * side
        wing = (total + (0.6 * outlook.tail * (1 - 0.8 * thinning)) ** 2).sqrt()
        tails_part = TAIL_SHARE**0.5 * outlook.tail / smile_width(outlook)
        stretch = 4 / 3 * (1 - 0.7 * thinning.clamp(min=0) * tails_part)
        core = total / (4 * total + 0.4 * outlook.tail**2).sqrt()
        return stretch * core, stretch * wing

    def accepts(self, points: Points) -> Tensor:
        moments, tail = points.outlook.moments, points.outlook.tail
        return (moments > 0).all(1) & (moments[:, 0] * LARGEST_WILDNESS**2 > tail**2)
