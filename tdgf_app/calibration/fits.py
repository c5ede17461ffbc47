"""The two fits: a market's, for a wide family, and plain least squares for any other."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from tdgf_app.calibration import least_squares
from tdgf_app.calibration.expiries import at_the_money, calendar_notes, curve_times
from tdgf_app.calibration.least_squares import Fit, Misfits, best_of, descend
from tdgf_app.calibration.nodes import nodes_of
from tdgf_app.calibration.surface import Surface
from tdgf_app.calibration.targets import Targets
from tdgf_app.calibration.weights import MODEL_ERROR, market_weights
from tdgf_app.engines.network.solution import Solution
from tdgf_app.models.parameter_ranges import CURVE, LEVELS, ParameterSpace

# A parameter is undetermined if errors of this much volatility move it by this share of its range.
QUOTE_NOISE, LOOSE_SHARE = 1e-3, 0.25
ON_BOUND = 3e-3  # Of the range. The optimiser stays strictly inside it.
OUTLIER = 3 * MODEL_ERROR
# A step of the curve by a factor of e costs as much as an expiry that is off by the first. A move
# from the start across a whole range costs as much as one quote that is off by the second.
ROUGHNESS, STRAYING = MODEL_ERROR, 0.1 * MODEL_ERROR
# These shape the smile across maturities, and one expiry says next to nothing of them.
TERM_KEYS = ("hurst", "mean_reversion")
SWAP_OVER_MONEY = 1.4  # A smile puts the forward variance above that at the money.
FAILURE = 0.02  # In volatility. After so large an error, further starts are tried.


class Fitted(NamedTuple):
    model: Any
    weights: np.ndarray  # Of the quotes' squared errors.
    notes: list[str]


def plain_fit(
    solution: Solution, targets: Targets, free: Sequence[str], starts: int, start: Mapping[str, Any]
) -> Fitted:
    """By the file's own weights, from the best of some random points or from `start`."""
    weights = targets.quotes["weight"].to_numpy()
    if not free:
        return Fitted(solution.setting.model, weights, [])
    surface = Surface(solution, targets.request, free)
    misfits = _misfits(surface, targets, weights / weights.mean())
    if start:
        points = _shares(surface.numbers, start)[None]
    else:
        points = least_squares.random_starts(misfits, len(free), starts)
    fit = best_of([descend(misfits, point) for point in points])
    return Fitted(surface.model_at(fit.shares), weights, list(_doubts(fit, surface)))


def market_fit(
    solution: Solution, targets: Targets, free: Sequence[str], starts: int, start: Mapping[str, Any]
) -> Fitted:
    """Of the parameters and the curve together, from `start` or the family's own parameters."""
    quotes, model = targets.quotes, solution.setting.model
    money, weights = at_the_money(quotes), market_weights(quotes)
    times = curve_times(quotes["maturity"])
    notes = list(calendar_notes(money))
    if len(times) == 1 and (held := [key for key in TERM_KEYS if key in free]):
        listed = " and ".join(f"{key} at {getattr(model, key):g}" for key in held)
        notes.append(f"one expiry cannot tell how the smile ages, so the fit holds {listed}")
        free = [key for key in free if key not in held]
    if not free:
        return Fitted(model, weights, notes)
    numbers, times = [key for key in free if key != CURVE], times * (CURVE in free)
    nodes = nodes_of(targets.request, quotes["implied_volatility"].to_numpy())
    surface = Surface(solution, nodes.request, numbers, times)

    def at_quotes(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        volatilities, jacobian = surface(shares)
        return nodes.to_quotes @ volatilities, nodes.to_quotes @ jacobian

    first = _first_guess(surface, money, start)
    misfits = _steadied(_misfits(at_quotes, targets, weights), surface, first, weights.sum())
    fit, generator = descend(misfits, first, OUTLIER, 1e-3), np.random.default_rng(0)
    for _ in range(starts - 1):
        if not fit.converged or 2 * fit.cost > FAILURE**2 * weights.sum():
            first[: len(numbers)] = generator.uniform(0.2, 0.8, len(numbers))
            fit = best_of([fit, descend(misfits, first, OUTLIER, 1e-3)])
    return Fitted(surface.model_at(fit.shares), weights, [*notes, *_doubts(fit, surface)])


def _first_guess(surface: Surface, money: pd.DataFrame, start: Mapping[str, Any]) -> np.ndarray:
    variances = SWAP_OVER_MONEY * money["volatility"] ** 2
    levels = dict(zip(LEVELS, variances.iloc[[0, -1]], strict=True))
    numbers = _shares(surface.numbers, levels | dict(start))
    if not surface.times:
        return numbers
    curve = np.interp(surface.times, money.index, variances)
    return np.append(numbers, surface.levels.shares_of(curve[:, None]).clip(0.01, 0.99))


def _shares(space: ParameterSpace, values: Mapping[str, Any]) -> np.ndarray:
    """The model's own values stand in for those that are missing."""
    own = vars(space.model) | dict(values)
    return space.shares_of(np.array([np.clip(own[key], *x) for key, x in space.ranges.items()]))


def _misfits(surface: Misfits, targets: Targets, weights: np.ndarray) -> Misfits:
    market, scale = targets.quotes["implied_volatility"].to_numpy(), np.sqrt(weights)

    def misfits(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        volatilities, jacobian = surface(shares)
        return scale * (volatilities - market), scale[:, None] * jacobian

    return misfits


def _steadied(misfits: Misfits, surface: Surface, start: np.ndarray, weight: float) -> Misfits:
    """With two penalties, which decide what the quotes leave open. `weight` is that of them all."""
    count = len(surface.numbers.ranges)
    rows = STRAYING * np.eye(count)
    if surface.times:
        steps = np.diff(np.eye(len(surface.times)), axis=0) * surface.log_range
        rows = block_diag(rows, ROUGHNESS * (weight / len(surface.times)) ** 0.5 * steps)
    targets = rows[:, :count] @ start[:count]

    def steadied(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, jacobian = misfits(shares)
        return np.append(values, rows @ shares - targets), np.vstack([jacobian, rows])

    return steadied


def _doubts(fit: Fit, surface: Surface) -> Iterator[str]:
    if not fit.converged:
        yield "the optimiser stopped before it converged"
    ranges, is_on_bound = surface.numbers.ranges, np.abs(fit.shares - 0.5) > 0.5 - ON_BOUND
    for (key, (low, high)), is_on in zip(ranges.items(), is_on_bound, strict=False):
        if is_on:
            yield f"{key} ended on a bound of its trained range [{low:g}, {high:g}]"
    if len(pieces := np.flatnonzero(is_on_bound[len(ranges) :])):
        low, high = surface.levels.ranges[CURVE]
        yield (
            f"{CURVE} ended on a bound of its trained range [{low:g}, {high:g}], first up to "
            f"{surface.times[pieces[0]]:.4g} years"
        )
    doubts = zip(ranges, least_squares.uncertainties(fit, QUOTE_NOISE), strict=False)
    if loose := [key for key, doubt in doubts if doubt > LOOSE_SHARE]:
        yield f"the quotes do not determine {', '.join(loose)}: add quotes, or hold some fixed"
