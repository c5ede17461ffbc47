"""When to exercise a Bermudan.

Backwards through the dates, a regression gives the value of waiting, and a hedge whose gains have
the mean zero. On other paths, that rule gives a lower bound of the price.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engines.simulation.schemes.base import single
from tdgf_app.engines.simulation.shocks import generator_of, normals_from
from tdgf_app.pricing.dated.deal import Deal, Paths
from tdgf_app.pricing.dated.regression import least_squares
from tdgf_app.pricing.dated.simulation import SCATTERING, Simulation

FITTING_PATHS = 2**15
SCATTER = 0.3  # Of the first spot in the fit, in deviations to expiry. Greeks move that spot.
CHANCES = (0.005, 0.03, 0.12, 0.3, 0.5, 0.7, 0.88, 0.97, 0.995)  # Knots lie at these quantiles,
SCORES = (-2.5, -1.6, -0.9, -0.3, 0.3, 0.9, 1.6, 2.5)  # and so many deviations from the strike.
LIKE = 0.12  # A regression serves a volatility that differs by this share.
SOFTNESS, LARGEST_OUTLOOK = 0.6, 4.0


class Basis(NamedTuple):
    """Smoothed puts, times a few powers of the outlook."""

    knots: Tensor  # Spots over the forward, as a column.
    widths: Tensor
    centres: Tensor  # Of the outlook's rows.
    scales: Tensor

    @staticmethod
    def of(returns: Tensor, outlook: Tensor, strike: float, deviation: float) -> "Basis":
        """`strike` is over the forward, and `deviation` is from this date to expiry."""
        spread = np.quantile(returns.numpy(), CHANCES)
        near = np.log(strike) + deviation * np.array(SCORES)
        knots = np.exp(np.append(spread, near))
        widths = np.append(np.gradient(spread), np.gradient(near)) * knots * SOFTNESS + 1e-6
        return Basis(
            single(knots[:, None]),
            single(widths[:, None]),
            outlook.mean(1, keepdim=True),
            _deviations(outlook),
        )

    def factors(self, returns: Tensor, outlook: Tensor) -> tuple[Tensor, Tensor]:
        """Its functions are the products of a row of each."""
        spots, one = returns.exp(), torch.ones_like(returns)
        puts = torch.nn.functional.softplus(((self.knots - spots) / self.widths).clamp(min=-30))
        scores = ((outlook - self.centres) / self.scales).clamp(-LARGEST_OUTLOOK, LARGEST_OUTLOOK)
        powers = torch.vstack([one, scores, scores[:1] ** 2])
        return torch.vstack([one, spots, puts * self.widths]).double(), powers.double()


def _deviations(rows: Tensor) -> Tensor:
    """Infinite for a row that does not vary, which so drops out."""
    found = (rows - rows.mean(1, keepdim=True)).square().mean(1, keepdim=True).sqrt()
    return found.where(found > 1e-4 * rows.abs().mean(1, keepdim=True), torch.inf)


class Period(NamedTuple):
    """From one date to the next. Values are discounted to today."""

    basis: Basis
    multiples: Tensor  # (powers of the outlook and then `martingales`, functions of the spot)

    def waiting_and_hedge(self, paths: Paths, date: int) -> tuple[Tensor, Tensor]:
        """The value of waiting, and how many of each of the `martingales` to hold."""
        functions, powers = self.basis.factors(paths.returns[date], paths.outlooks[date])
        values, holdings = (self.multiples @ functions).tensor_split([len(powers)])
        return (values * powers).sum(0), holdings


def martingales(gain: Tensor, variance: Tensor) -> Tensor:
    """The forward's return, and the square of its noise less that one's mean."""
    return torch.stack([gain.expm1(), (gain + variance / 2) ** 2 - variance]).double()


def _martingales_after(paths: Paths, date: int) -> Tensor:
    return martingales(*(x[date + 1] - x[date] for x in (paths.returns, paths.variances)))


class ExercisedDeal(Deal):
    """Its values follow the rule that `fit` has found."""

    periods: list[Period]
    # Of the paths that the rule was fitted on: their forwards, and the deviation up to expiry.
    _forwards: np.ndarray
    _deviation: float

    def has_rule_for(self, sample: Paths) -> bool:
        """Whether its market and these paths are like those that the rule was fitted on."""
        shift = float(np.log(self.forwards[0] / self._forwards[0]))
        return is_like(shift, _deviation_of(sample), self._deviation)

    def fit(self, simulation: Simulation) -> None:
        self.fit_on(simulation.sample([self], FITTING_PATHS)[0], simulation.seed)

    def fit_on(self, sample: Paths, seed: int) -> None:
        self._forwards, self._deviation = self.forwards, _deviation_of(sample)
        left = (sample.variances[-1] - sample.variances).mean(1).clamp(min=1e-12).sqrt().tolist()
        shifts = normals_from(generator_of(seed, SCATTERING), sample.returns.shape[1])
        sample = sample._replace(returns=sample.returns + shifts * SCATTER * left[0])
        rewards, (strike, *_) = self.rewards(sample), self.levels
        values, self.periods = rewards[-1], []
        for date in reversed(range(len(self.dates) - 1)):
            now = sample.returns[date], sample.outlooks[date]
            basis = Basis.of(*now, strike / self.forwards[date], left[date])
            functions, powers = basis.factors(*now)
            rows = torch.cat([powers, _martingales_after(sample, date)])
            regressors = (rows[:, None] * functions).flatten(0, 1)
            slopes = least_squares(regressors, values)
            slopes[0] += (values - slopes @ regressors).mean()  # The first regressor is 1.
            self.periods.insert(0, Period(basis, slopes.view(len(rows), -1)))
            values = self.periods[0].waiting_and_hedge(sample, date)[0].maximum(rewards[date])

    def rewards(self, paths: Paths) -> Tensor:
        """A holder can let it lapse."""
        return self.cash_flows(paths).clamp(min=0) * torch.from_numpy(self.discounts[:, None])

    def values(self, paths: Paths) -> Tensor:
        """Less the hedge's gains until the exercise."""
        rewards, hedge, net, stops = self.rewards(paths), torch.zeros(()), [], []
        shifts = paths.returns.new_tensor(np.log(self.forwards / self._forwards))
        as_fitted = paths._replace(returns=paths.returns + shifts[:, None])
        for date, period in enumerate(self.periods):
            waiting, holdings = period.waiting_and_hedge(as_fitted, date)
            net.append(rewards[date] - hedge)
            stops.append(is_exercised(rewards[date], waiting))
            hedge = hedge + (holdings * _martingales_after(paths, date)).sum(0)
        return at_first(stops, [*net, rewards[-1] - hedge])

    def fitted(self, paths: Paths, rewards: Tensor, date: int) -> Tensor:
        """The fitted value on a date, before the holder has decided."""
        if date == len(self.periods):
            return rewards[date]
        return self.periods[date].waiting_and_hedge(paths, date)[0].maximum(rewards[date])


def is_like(shift: float, deviation: float, fitted: float) -> bool:
    """Whether a regression serves paths with another `deviation` and a `shift` of the log-spot."""
    return abs(shift) < SCATTER * fitted and abs(deviation / fitted - 1) < LIKE


def _deviation_of(paths: Paths) -> float:
    return float(paths.variances[-1].mean().sqrt()) + 1e-12


def is_exercised(rewards: Tensor, waiting: Tensor) -> Tensor:
    return (rewards > 0) & (rewards >= waiting)


def at_first(stops: Sequence[Tensor], amounts: Sequence[Tensor]) -> Tensor:
    """Each path's amount on the first date that stops it. The last date has no entry in `stops`."""
    found = amounts[-1]
    for stop, amount in zip(stops[::-1], amounts[-2::-1], strict=True):
        found = amount.where(stop, found)
    return found
