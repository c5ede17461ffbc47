"""Calls, puts and digitals, by Black's formula or its tree at each one's implied volatility."""

from collections.abc import Hashable

import numpy as np
from scipy.special import ndtr

from tdgf_app.books.american_prices import SPOT_BUMP, VOLATILITY_BUMP
from tdgf_app.market.early_exercise import american_options
from tdgf_app.market.time_value import intrinsic_of, time_value_of, vega_of
from tdgf_app.pricing.differences import spot_derivatives
from tdgf_app.risks.marks import SHORTEST, SKEW_STEP, Marks
from tdgf_app.risks.moves import POINT, Carry, Move
from tdgf_app.risks.positions import Positions, dividends_after
from tdgf_app.risks.scenarios import Scenarios, recipes_of

LEAST_DEVIATION = 1e-12


class Europeans:
    # The widths of differences: the first two are shares of the deviation and of the volatility.
    spot_step, volatility_step, rate_step = 2e-3, 1e-4, 1e-5

    def __init__(self, positions: Positions, marks: Marks) -> None:
        self.positions, self.marks, self.y = positions, marks, positions.y
        self.volatility = marks.volatilities(positions.maturity, self.y)
        self._width = (
            self.spot_step * self.volatility * positions.maturity.clip(min=SHORTEST) ** 0.5
        )
        self._is_call, self._digitals = positions.is_call, np.flatnonzero(positions.is_digital)
        self._skews = marks.skews(positions.maturity[self._digitals], self.y[self._digitals])

    def figures(self, scenarios: Scenarios) -> dict[Hashable, np.ndarray]:
        """Of one unit."""
        spot, maturity = self.positions.spot, self.positions.maturity
        today = self.values(Move())
        recipes = recipes_of(scenarios, self.volatility_step * self.volatility, self.rate_step)
        found: dict[Hashable, np.ndarray] = {
            name: np.sum([weight * (self.values(move) - today) for weight, move in recipe], 0)
            for name, recipe in recipes.items()
        }
        width = self._width
        higher, lower = self.values(Move(width)), self.values(Move(-width))
        delta, gamma = spot_derivatives(spot, width, today, higher, lower)
        return found | {"value": today, "delta": delta, "gamma": np.where(maturity > 0, gamma, 0)}

    def slides(self) -> np.ndarray:
        """What the model's delta has beyond delta, as the smile slides with the spot."""
        width = self._width
        higher, lower = (self.values(self.marks.sliding(x)) for x in (width, -width))
        return np.asarray((higher - lower) / (2 * width * self.positions.spot))

    def values(self, move: Move) -> np.ndarray:
        today = self.positions.carry
        carry = today.after(move)
        y = self.y + move.spot + (carry.growth - today.growth)
        volatility = move.volatilities(self.volatility, today.maturity, self.y)
        deviation = (volatility * carry.maturity**0.5).clip(min=LEAST_DEVIATION)
        return np.asarray(carry.discount * self._undiscounted(move, carry, y, deviation))

    def _undiscounted(
        self, move: Move, carry: Carry, y: np.ndarray, deviation: np.ndarray
    ) -> np.ndarray:
        found = self.positions.strike * (
            time_value_of(y, deviation) + intrinsic_of(y, self._is_call)
        )
        if len(rows := self._digitals):
            # A digital is a narrow spread of two calls, each of which keeps its own volatility.
            skews = (self._skews + self._skew_shifts(move)) * carry.maturity[rows] ** 0.5
            y, deviation = y[rows], deviation[rows]
            calls = ndtr(y / deviation - deviation / 2) + vega_of(y, deviation) * skews
            found[rows] = np.where(self._is_call[rows], calls, 1 - calls).clip(0, 1)
        return np.asarray(found)

    def _skew_shifts(self, move: Move) -> np.ndarray:
        maturity = self.positions.maturity
        step = SKEW_STEP * maturity.clip(min=SHORTEST) ** 0.5
        higher, lower = (move.volatility(maturity, self.y + x) for x in (step, -step))
        return np.asarray(((higher - lower) / (2 * step))[self._digitals])


class Americans(Europeans):
    spot_step, volatility_step, rate_step = SPOT_BUMP, VOLATILITY_BUMP, POINT / 10

    def _undiscounted(
        self, move: Move, carry: Carry, y: np.ndarray, deviation: np.ndarray
    ) -> np.ndarray:
        found, live = super()._undiscounted(move, carry, y, deviation), carry.maturity > 0
        own, market = self.positions.select(live), self.positions.exercise_market
        terms = own.spot, own.strike, carry.maturity[live], own.is_call, carry.select(live).rates
        options = american_options(dividends_after(market, move.elapsed), *terms)
        found[live] = own.strike * options._replace(y=y[live]).values(deviation[live])
        return found
