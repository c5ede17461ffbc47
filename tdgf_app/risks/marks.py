"""A fit or a pricer as a market: an implied volatility for every strike and expiry."""

from functools import cached_property

import numpy as np
import torch

from tdgf_app.contracts import American, European
from tdgf_app.contracts.base import EUROPEAN
from tdgf_app.engines.base import Engine
from tdgf_app.engines.network.engine import NetworkEngine
from tdgf_app.engines.reference import reference_engine
from tdgf_app.market.fit_record import FitRecord
from tdgf_app.pricing.implied_volatility import own_volatility
from tdgf_app.pricing.request import Request
from tdgf_app.pricing.valuation import value
from tdgf_app.ranges import RATES, REFERENCE_TOLERANCE
from tdgf_app.risks.moves import Move

SHORTEST = 1e-5  # Five minutes, in years.
# The wings are searched at these distances over √τ, for maturities that lie this share apart.
WING_STEPS, WING_SHARE = np.append(0, np.geomspace(0.01, 20, 40)), 0.05
SKEW_STEP = 1e-3  # In the logarithm of the strike, over √τ.


class Marks:
    def __init__(self, engine: Engine) -> None:
        self.engine, self.model, self.fit = engine, engine.model, engine.fit or FitRecord()

    @cached_property
    def european(self) -> Engine:
        """The part of it that prices plain options. An old American pricer has none but itself."""
        engine = self.engine
        if isinstance(engine, NetworkEngine):
            return engine.companions.get(EUROPEAN, engine)
        if engine.option.takes_any_rates:
            return engine
        return reference_engine(self.model, European(), REFERENCE_TOLERANCE.low * 1e3)

    def volatilities(self, maturity: np.ndarray, y: np.ndarray) -> np.ndarray:
        """At y = log(forward / strike). They are flat where the pricer no longer tells them."""
        maturity, y = np.broadcast_arrays(maturity, y)
        found = self._own(maturity.ravel(), y.ravel()).reshape(y.shape)
        if (is_far := np.isnan(found)).any():
            found[is_far] = self._outermost(maturity[is_far], y[is_far] > 0)
        return found

    def skews(self, maturity: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The slopes of the volatilities in y."""
        maturity, y = np.broadcast_arrays(maturity, y)
        step = SKEW_STEP * maturity.clip(min=SHORTEST) ** 0.5
        higher, lower = (self._own(maturity.ravel(), (y + x).ravel()) for x in (step, -step))
        return np.asarray(np.nan_to_num(higher - lower).reshape(y.shape) / (2 * step))

    def sliding(self, width: np.ndarray | float) -> Move:
        """What such a move of the log-spot does to the volatilities, if the state is held."""
        return Move(volatility=lambda maturity, y: width * self.skews(maturity, y))

    def _own(self, maturity: np.ndarray, y: np.ndarray) -> np.ndarray:
        """NaN where the time value is under the pricer's error."""
        engine, market = self.european, self.model.market
        tau = torch.from_numpy(maturity.clip(SHORTEST, engine.longest_maturity))
        spots, is_call = (torch.tensor(y) - market.carry * tau).exp(), torch.tensor(y < 0)
        if isinstance(engine.option, American):
            is_call[:] = engine.option.side < 0
        rates = (torch.full_like(tau, float(getattr(market, key))) for key in RATES)
        state = tau.new_zeros(len(tau), self.model.state_size)
        request = Request(spots, torch.ones_like(tau), tau, *rates, is_call, state)  # type: ignore[call-arg, arg-type]
        return own_volatility(engine, request, value(engine, request)).volatility.numpy()

    def _outermost(self, maturity: np.ndarray, is_low: np.ndarray) -> np.ndarray:
        """The last volatility that it tells in each wing, or NaN if it tells none."""
        steps = np.rint(np.log(maturity.clip(min=SHORTEST)) / WING_SHARE)
        wings, places = np.unique(2 * steps + is_low, return_inverse=True)
        tau, sides = np.exp(wings // 2 * WING_SHARE), 2 * (wings % 2) - 1
        y = np.outer(sides * tau**0.5, WING_STEPS).clip(-20, 20)
        found = self._own(tau.repeat(len(WING_STEPS)), y.ravel()).reshape(y.shape)
        told = np.isfinite(found).cumprod(1).sum(1)
        return np.asarray(found[np.arange(len(wings)), (told - 1).clip(min=0)][places])
