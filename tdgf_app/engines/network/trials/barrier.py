"""The price trial for a knock-out or a no-touch: Black's price less its mirror image."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from torch import Tensor

from tdgf_app.contracts import Barrier, Option
from tdgf_app.contracts.barrier import NoTouch, barrier_distance
from tdgf_app.engines.network.coordinates import Coordinates, Points
from tdgf_app.engines.network.jet import Jet, pack_rows
from tdgf_app.engines.network.trials.base import (
    LOADING_SHARE,
    MOMENTS,
    Frame,
    Trial,
    favouring,
    smile_width,
)
from tdgf_app.engines.network.trials.black_scholes import (
    BlackScholesTrial,
    black_scholes_base,
)
from tdgf_app.models.base import Model
from tdgf_app.models.dynamics import ForecastRule
from tdgf_app.ranges import parameter

# Pricer files depend on these values.
REACH = 12.0  # In smile widths. A barrier beyond it looks like none.
CARRY_WEIGHT = 4.0
LARGEST_EXPONENT = 200.0
LEAST_LEVEL = 0.1  # Of the mean variance, under a logarithm.


@dataclass(frozen=True)
class BarrierTrial(BlackScholesTrial):
    """The base and the envelope are zero at the barrier, so the price is, whatever the network."""

    moments: int = parameter(7, MOMENTS)
    side: int = 1  # This and the next are the contract's.
    is_touch: bool = False

    styles = (Barrier,)
    # Close to a barrier, the very next moments decide. A touch is as steep as a digital, and with
    # the usual look-ahead it is 3e-3 off.
    rule = ForecastRule(
        (0.0, 0.6, 2.0, 8.0, 40.0, 200.0, 1000.0, 5000.0), look_ahead=1e-8, cloud_grading=4
    )

    def state_chances(self, total_variances: np.ndarray) -> np.ndarray:
        """Paths reach a far barrier in states of high variance."""
        return favouring(total_variances)

    def for_contract(self, option: Option) -> Trial:
        return replace(self, side=option.side, is_touch=isinstance(option, NoTouch))

    def frame(self, model: Model, at: Coordinates) -> Frame:
        y, total, carry = at.y, at.moments[0], at.tau * model.market.carry
        assert at.points.gap is not None
        distance = barrier_distance(model.market, self.side, at.tau, y, at.points.gap)
        precision, squared_loading = total**-0.5, at.typical_loading * at.typical_loading
        deviation, squared_width = total * precision, total + squared_loading * LOADING_SHARE
        # The reflection principle, with the smile's width for a variance that may die out.
        exponent = distance * (carry * squared_width**-1 * -2 + 1) * self.side
        image = self._plain(y - distance * (2 * self.side), deviation)
        base = self._plain(y, deviation) - exponent.clamp(high=LARGEST_EXPONENT).exp() * image

        # The base misses what the vol-of-vol does, and part of what the carry does.
        missed = (squared_loading + carry * carry * CARRY_WEIGHT**2) ** 0.5
        narrowness = (squared_width + carry * carry) ** -0.5
        far = distance * narrowness
        score = distance * precision * (far * far * REACH**-2 + 1) ** -0.5
        ramp = score * (score * score + 1) ** -0.5
        spread = far if self.is_touch else y * narrowness
        envelope = missed * narrowness * ramp * (spread * spread * 0.25 + 1) ** -2
        rows = [score.asinh(), ramp, *self.state_inputs(model, at, missed, precision)]
        if not self.is_touch:
            envelope = envelope * deviation * (y * 0.5).exp()
            rows.append((y * precision).asinh())
        return Frame(base, envelope, pack_rows(rows, self.constant_inputs(at.points)))

    def state_inputs(
        self, model: Model, at: Coordinates, loading: Jet, precision: Jet
    ) -> list[Jet]:
        shapes = self._log_shapes if model.has_lognormal_variance else self.shapes
        return [(loading * precision).asinh(), *shapes(at, precision)]

    def _plain(self, y: Jet, deviation: Jet) -> Jet:
        """Black's price of the payoff where there is no barrier."""
        if self.is_touch:
            return ((y * deviation**-1 - deviation * 0.5) * self.side).normal_cdf()
        # Parity would lose a far put in rounding, and the reflection magnifies it.
        call = black_scholes_base(y * self.side, deviation)
        return call if self.side > 0 else call * y.exp()

    def _log_shapes(self, at: Coordinates, precision: Jet) -> list[Jet]:
        """The near end of a lognormal variance spans decades. The last moment is too noisy."""
        inverse, exponents = precision * precision, self.rule.exponents[: len(at.moments.value)]
        levels = [at.moments[row] * inverse * (p + 1) for row, p in enumerate(exponents[:-1])]
        logarithms = [(level + LEAST_LEVEL).log() for level in levels]
        return [near - far for far, near in itertools.pairwise(logarithms)]

    def scale(self, points: Points) -> Tensor:
        return super().scale(points) / (smile_width(points.forecast) if self.is_touch else 1)
