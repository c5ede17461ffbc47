"""Control variates: payoffs on a deal's own dates whose means are known."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts.dated import Asian
from tdgf_app.engines.base import Engine
from tdgf_app.engines.fourier.geometric_mean import partial_means
from tdgf_app.engines.network.engine import NetworkEngine
from tdgf_app.models import Model
from tdgf_app.pricing.dated.deal import LOWEST_RETURN, Deal, Paths
from tdgf_app.pricing.dated.regression import least_squares
from tdgf_app.pricing.dated.tail import Tail

MOST_DATES, MOST_PUTS, MOST_STRIKES, AVERAGE_STRIKES = 12, 60, 24, 12
APART = 0.1  # In deviations. Between closer strikes, too few paths would fit the multiples.
TAIL = 0.005  # A strike has at least this share of the paths on either side.
SPREAD = 0.01  # In deviations. Two puts so close to a level make a digital.
# An engine's uncertainty is a generous bound. Its usual error is about this share of it.
USUAL_ERROR = 0.2
MEMBERS_VOLATILITY_ERROR = 4e-4
ROUNDING = 1e-6  # Of the size of the values, since paths have single precision.


class Puts(NamedTuple):
    """On one date's spot over its forward."""

    row: int
    strikes: Tensor
    prices: Tensor
    errors: Tensor
    places: Tensor  # (strikes, 2): the distance from the forward in deviations, and the log-time.

    def gains(self, paths: Paths) -> Tensor:
        spots = paths.returns[self.row].double().exp()
        return (self.strikes[:, None] - spots).clamp_(min=0).sub_(self.prices[:, None])


class AveragePuts(NamedTuple):
    """On the geometric mean, and on the arithmetic one where the geometric put is exercised.

    The second is Curran's lower bound, which misses very little of an Asian option.
    """

    weights: Tensor  # Of the arithmetic mean.
    strikes: Tensor
    prices: Tensor

    def gains(self, paths: Paths) -> Tensor:
        geometric, arithmetic = paths.returns.mean(0).exp(), self.weights @ paths.returns.exp()
        strikes, means = self.strikes[:, None], torch.stack([geometric, arithmetic])[:, None]
        return ((strikes - means) * (geometric < strikes)).flatten(0, 1).sub_(self.prices[:, None])


class Controls:
    """Its multiples are fitted on a sample of their own, so they add no bias."""

    def __init__(self, deal: Deal, sample: Paths, model: Model, engine: Engine | None) -> None:
        deal.check_paths_apart(sample)
        self.tail = Tail.of(deal, rows_of(deal, np.inf), sample)
        puts = puts_of(deal, sample, engine) if engine else []
        self._options: list[Puts | AveragePuts] = [*puts, *_average_puts(deal, sample, model)]
        gains, values, count = self._gains(sample), deal.values(sample), len(self.tail.rows)
        self._multiples = torch.zeros(2, len(gains), dtype=torch.float64)
        self._multiples[0, :count] = self.tail.slopes
        self._multiples[1] = least_squares(gains, values)
        rounding = ROUNDING * float(values.square().mean().sqrt())
        self.error = rounding + _error(puts, self._multiples[1, count:])

    def values(self, paths: Paths) -> Tensor:
        """(2, paths): with the tail's forwards alone, and with all controls."""
        return self.tail.deal.values(paths) - self._multiples @ self._gains(paths)

    def _gains(self, paths: Paths) -> Tensor:
        options = (options.gains(paths) for options in self._options)
        return torch.cat([self.tail.forwards(paths), *options])


def rows_of(deal: Deal, latest: float) -> list[int]:
    """Some of its `times`, as rows of its dates."""
    rows = np.flatnonzero(np.isin(deal.dates, deal.times))
    rows = rows[(deal.dates[rows] > 0) & (deal.dates[rows] <= latest)]
    chosen = np.linspace(len(rows), 0, min(len(rows), MOST_DATES), endpoint=False)
    return sorted(rows[np.ceil(chosen).astype(int) - 1].tolist())


def puts_of(deal: Deal, sample: Paths, engine: Engine, most: int = MOST_PUTS) -> list[Puts]:
    rows, found = rows_of(deal, engine.longest_maturity), []
    for row in rows:
        returns, count = sample.returns[row], min(most // len(rows), MOST_STRIKES)
        spread = 1 + SPREAD * float(returns.std()) * np.array([-1, 0, 1])
        levels = np.outer(deal.levels[:count] / deal.forwards[row], spread).ravel()
        strikes = torch.from_numpy(_strikes(returns, levels, count))
        y, tau = -strikes.log(), torch.full_like(strikes, deal.dates[row])
        calls, doubt = engine.estimate(tau, y, y.new_zeros(len(y), engine.model.state_size))
        places = torch.stack([y / (returns.std() + 1e-12), tau.log()], 1)
        errors = strikes * (USUAL_ERROR * doubt).clamp(max=_members_error(engine, deal.dates[row]))
        found.append(Puts(row, strikes, strikes * (calls - y.expm1()), errors, places))
    return [puts for puts in found if puts.prices.isfinite().all()]


def _members_error(engine: Engine, maturity: float) -> float:
    """A family's uncertainty is that of its worst members, and a fit is seldom among those."""
    is_member = isinstance(engine, NetworkEngine) and engine.solution.setting.ranges
    return MEMBERS_VOLATILITY_ERROR * math.sqrt(maturity / math.tau) if is_member else math.inf


def _average_puts(deal: Deal, sample: Paths, model: Model) -> list[AveragePuts]:
    count, returns = len(deal.dates), sample.returns.mean(0)
    if count == 1:
        return []
    levels = deal.levels
    if isinstance(deal.contract, Asian):  # Its strike for the spots that are still to come.
        levels = (levels * (count + len(deal.fixings)) - deal.fixings.sum()) / count
    strikes = _strikes(returns, levels[:1] / np.exp(np.log(deal.forwards).mean()), AVERAGE_STRIKES)
    known = partial_means(model, deal.dates, strikes, float(returns.std()) + 1e-12)
    if known is None:
        return []
    weights = deal.forwards / deal.forwards.sum()
    prices = strikes * known.chance - np.array([known.geometric_mean, weights @ known.spots])
    return [AveragePuts(*map(torch.from_numpy, (np.float32(weights), strikes, prices.ravel())))]


def _strikes(returns: Tensor, levels: np.ndarray, count: int) -> np.ndarray:
    """The levels that enough paths reach, and others that are evenly spread in probability."""
    chances = [TAIL, *np.linspace(0, 1, 2 * count + 1)[1::2], 1 - TAIL]
    quantiles = np.exp(np.quantile(returns.double().numpy(), chances).clip(min=LOWEST_RETURN))
    reached, even = levels[(quantiles[0] < levels) & (levels < quantiles[-1])], quantiles[1:-1]
    is_apart = np.abs(np.log(np.divide.outer(even, reached))) > APART * float(returns.std())
    return np.append(even[is_apart.all(1)], reached)


def _error(puts: Sequence[Puts], multiples: Tensor) -> float:
    """An engine's errors are smooth, so those of close strikes and dates are nearly the same."""
    if not puts:
        return 0.0
    errors, places = torch.cat([x.errors for x in puts]), torch.cat([x.places for x in puts])
    sizes, correlations = (
        multiples[: len(errors)] * errors,
        (-(torch.cdist(places, places) ** 2) / 2).exp(),
    )
    return float((sizes @ correlations @ sizes).clamp(min=0).sqrt())
