"""American puts in affine models: the COS price, plus a premium by Longstaff and Schwartz.

All values are the undiscounted put plus the forward. Only paths that are exercised add noise to the
premium, and little, since their call is nearly worthless.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts import American
from tdgf_app.contracts.american import is_ever_exercised
from tdgf_app.engines.base import Estimate
from tdgf_app.engines.fourier.cos import cos_calls
from tdgf_app.engines.reference_engine import NO_CURVE, ReferenceEngine
from tdgf_app.engines.simulation.groups import by_maturity_and_state
from tdgf_app.engines.simulation.schemes import scheme_of
from tdgf_app.engines.simulation.schemes.base import decay_mean
from tdgf_app.engines.simulation.shocks import generator_of, normals_from
from tdgf_app.models.affine import AffineModel
from tdgf_app.threads import in_threads, one_thread_each

DATES, USUAL_PATHS = 80, 40_000
MOST_THREADS = 2  # Each holds all its paths, which usually take 350 MB.
# A fitted rule on finitely many dates falls short of the best one. Against finite differences for
# Heston, it usually stays under this share of `_most_premium`, and under so many dates' interest.
# With a vol-of-vol near 2 it has reached nearly three times that.
SHORTFALL, TWO_BOUNDARY_SHORTFALL = 0.06, 0.25
SHORTFALL_DATES = 1.5


class Paths(NamedTuple):
    """Arrays of shape (dates + 1, paths)."""

    returns: np.ndarray  # Of the forward, in logarithms.
    deviations: np.ndarray  # Roughly the root of the variance that is still to come.


class LongstaffSchwartz(ReferenceEngine[AffineModel]):
    """The rule is fitted on one set of paths and priced on another, so the premium errs low."""

    models, styles = (AffineModel,), (American,)
    has_derivatives = False
    is_slow = True
    errs_low = True

    def objection(self) -> str:
        if self.option.side < 0:
            return "it prices puts"
        return NO_CURVE if self.model.curve else ""

    @property
    def paths(self) -> int:
        return self.effort.paths or USUAL_PATHS

    def estimate(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        premium, uncertainty = np.zeros(len(y)), np.full(len(y), 1e-7)
        pays_to_exercise = is_ever_exercised(self.model.market, 1)
        groups = list(by_maturity_and_state(tau, state)) if pays_to_exercise else []
        with one_thread_each(MOST_THREADS):
            found = in_threads(lambda group: self._premiums(y[group[0]], *group[1:]), groups)
            for (rows, _, _), (means, errors) in zip(groups, found, strict=True):
                premium[rows.numpy()] = means
                uncertainty[rows.numpy()] += errors
        european = cos_calls(self.model, tau, y, state, 1e-7)
        return Estimate(european + torch.as_tensor(premium), torch.as_tensor(uncertainty))

    def _premiums(self, y: Tensor, maturity: float, start: Tensor) -> np.ndarray:
        """Those of one maturity and state, above their uncertainties."""
        rate, dividend_yield = self.model.rate, self.model.dividend_yield
        fitting, pricing = (self._simulate(maturity, start, seed) for seed in range(2))
        left = maturity * np.linspace(1, 0, DATES + 1)[:-1, None]
        gains = Gains(*(np.expm1(x * left) for x in (rate, dividend_yield)))
        low, high = _exercise_bands(fitting, pricing, gains, np.random.default_rng(0))
        share, largest = SHORTFALL if rate >= 0 else TWO_BOUNDARY_SHORTFALL, np.abs(gains).max()
        found = []
        for forward in y.tolist():
            mean, error = _premium(forward, pricing.returns, low, high, gains)
            most = _most_premium(forward, pricing.returns, gains)
            shortfall = min(share * most, SHORTFALL_DATES * largest / DATES)
            # A rare exercise can escape all the paths.
            found.append([max(mean, 0), 2 * error + shortfall + 3 * largest / self.paths])
        return np.array(found).T

    def _simulate(self, maturity: float, start: Tensor, seed: int) -> Paths:
        scheme = scheme_of(self.model, np.linspace(0, maturity, DATES + 1), start)

        def deviations(date: int, factors: Tensor) -> Tensor:
            # Exercise is decided over a shorter horizon than the option's.
            length = maturity * (1 - date / DATES) / 3
            return (3 * _expected_variance(self.model, length, factors)).sqrt()

        normals, dates = normals_from(generator_of(seed), 2, DATES, self.paths), range(DATES + 1)
        returns, _, found = scheme.walk(normals, np.array(dates), dates, deviations)
        return Paths(returns.double().numpy(), torch.stack([*found.values()]).numpy())


def _expected_variance(model: AffineModel, length: float, factors: Tensor) -> Tensor:
    """About the mean of ∫V dt over that length, for factors of the shape (n, paths)."""
    weights, speeds = model.factors
    decay = np.maximum(speeds * length, 1e-6)
    pull = model.mean_reversion * length * float(weights @ ((1 - decay_mean(decay)) / decay))
    carried = torch.from_numpy(weights * decay_mean(decay)) @ factors.double()
    level = (model.v0 + carried + pull * model.long_run_variance) / (1 + pull)
    return (length * level).clamp(min=1e-14)


class Gains(NamedTuple):
    """Until expiry, as (dates, 1)."""

    interest: np.ndarray
    dividends: np.ndarray

    @property
    def money(self) -> np.ndarray:
        """The log-forward at which the spot equals the strike."""
        return np.log1p(self.interest) - np.log1p(self.dividends)

    def anchors(self, date: int) -> list[float]:
        """The log-forwards near which a boundary lies: that one, and where the two gains cancel."""
        money, interest, dividends = (float(x[date, 0]) for x in (self.money, *self))
        cancels = 0 < interest * dividends < dividends**2 * np.exp(money)
        return [money, np.log(interest / dividends)] if cancels else [money]


def _basis(y: np.ndarray, deviation: np.ndarray, anchors: list[float]) -> np.ndarray:
    from scipy.special import ndtr  # SciPy is slow to import, and most runs need none.

    forward, score = np.exp(y), y / deviation
    call = forward * ndtr(score + deviation / 2) - ndtr(score - deviation / 2)
    columns = [np.ones_like(y), forward, call]
    for score in ((y - anchor) / deviation for anchor in anchors):
        for bump in (np.exp(-((score / width) ** 2) / 2) for width in (1, 1.7, 3)):
            columns += [bump * factor for factor in (1, deviation, score, score * deviation)]
    return np.moveaxis(np.stack(columns), 0, -1)


def _exercise_bands(
    fitting: Paths, pricing: Paths, gains: Gains, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """For each date and pricing path, the least and greatest log-forward at which to exercise."""
    count = fitting.returns.shape[1]
    reach = float(fitting.deviations[0, 0])
    # Most paths start near the money. The others find a boundary that dividends push far down.
    near, far = reach * generator.normal(-0.7, 1, count), np.log1p(-generator.random(count))
    starts = np.where(np.arange(count) % 4, near, far) + gains.money[0]
    cash = np.maximum(np.expm1(starts + fitting.returns[-1]), 0)
    low, high = np.empty((2, DATES, pricing.returns.shape[1]))
    for date in reversed(range(DATES)):
        interest, dividends = gains.interest[date], gains.dividends[date]
        money, *_ = anchors = gains.anchors(date)
        y, deviation = starts + fitting.returns[date], fitting.deviations[date]
        exercise = interest - np.exp(y) * dividends
        rows = np.flatnonzero((exercise > 0) & (y < money))
        basis = _basis(y[rows], deviation[rows], anchors)
        # Far from the money the cash flows are nearly certain, and so they count for more.
        weighted = basis.T / (0.03 + basis[:, 3])
        rule = np.linalg.lstsq(weighted @ basis, weighted @ (cash - exercise)[rows], rcond=1e-12)[0]

        levels = np.quantile(deviation, np.linspace(0.002, 0.998, 17))
        grid = money - np.geomspace(0.02 * levels, 8, 400).T
        worth = interest - np.exp(grid) * dividends > 0
        # Waiting gains nothing deep inside the region, so only its edges can be fitted.
        stops = worth & (_basis(grid, levels[:, None], anchors) @ rule < 0)
        tops = np.where(stops, grid, -50).max(1)
        bottoms = np.where(worth[:, -1], -50, np.where(stops, grid, money).min(1))
        edges = bottoms + 1j * tops  # As one number, so that both share a search of the levels.
        priced, fitted = (
            np.interp(x, levels, edges) for x in (pricing.deviations[date], deviation)
        )
        low[date], high[date] = priced.real, priced.imag
        cash = np.where((y >= fitted.real) & (y <= fitted.imag), exercise, cash)
    return low, high


def _most_premium(y: float, returns: np.ndarray, gains: Gains) -> float:
    """The premium is the net interest earned where one exercises, which is in the money at most."""
    forwards = y + returns[:-1, :: max(returns.shape[1] // 4000, 1)]
    interest, dividends = (-np.diff(x, axis=0, append=0) for x in gains)
    earned = (interest - np.exp(forwards) * dividends).clip(min=0) * (forwards < gains.money)
    return float(earned.sum(0).mean())


def _premium(
    y: float, returns: np.ndarray, low: np.ndarray, high: np.ndarray, gains: Gains
) -> tuple[float, float]:
    """The mean of exercise value less call payoff, and its standard error."""
    forwards = y + returns[:-1]
    stops = (forwards <= high) & (forwards >= low)
    date, path = stops.argmax(0), np.arange(stops.shape[1])
    exercise = gains.interest[date, 0] - np.exp(forwards[date, path]) * gains.dividends[date, 0]
    gain = np.where(stops[date, path], exercise - np.maximum(np.expm1(y + returns[-1]), 0), 0)
    return float(gain.mean()), float(gain.std() / len(gain) ** 0.5)
