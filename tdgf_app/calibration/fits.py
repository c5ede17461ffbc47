"""The search for the member of a family that fits some quotes best."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from tdgf_app.calibration import least_squares
from tdgf_app.calibration.expiries import at_the_money, curve_times
from tdgf_app.calibration.least_squares import Fit, Misfits, descend
from tdgf_app.calibration.objective import Objective, market_objective, plain_objective
from tdgf_app.calibration.targets import Targets
from tdgf_app.calibration.volatilities import FamilyVolatilities
from tdgf_app.calibration.weights import MODEL_ERROR
from tdgf_app.engines.network.solution import Solution
from tdgf_app.models import Model
from tdgf_app.models.curves import CURVE, LEVELS
from tdgf_app.models.parameter_ranges import ParameterSpace

# A parameter is undetermined if errors of this much volatility move it by this share of its range.
QUOTE_NOISE, LOOSE_SHARE = 1e-3, 0.25
ON_BOUND = 3e-3  # Of the range. The optimiser stays strictly inside it.
ROUGHNESS = (
    MODEL_ERROR  # A step of the curve by a factor of e costs as much as an expiry so far off.
)
SWAP_OVER_MONEY = 1.4  # A smile puts the forward variance above that at the money.


class Fitted(NamedTuple):
    model: Model
    weights: np.ndarray  # Of the quotes' squared errors.
    notes: list[str]


def fit_family(
    solution: Solution,
    targets: Targets,
    free: Sequence[str],
    starts: int,
    start: Mapping[str, float],
) -> Fitted:
    """Of the parameters and any curve together, from `start` or the family's own parameters."""
    model, money = solution.setting.model, at_the_money(targets.quotes)
    if solution.setting.is_wide:
        objective = market_objective(targets, money, model, free)
    else:
        objective = plain_objective(targets, bool(start))
    weights, notes = objective.weights, list(objective.notes)
    numbers = [key for key in free if key not in (CURVE, *objective.held)]
    times = curve_times(targets.quotes["maturity"]) if CURVE in free else []
    if not numbers and not times:
        return Fitted(model, weights, notes)
    family = FamilyVolatilities(solution, objective.nodes.request, numbers, times)
    point, generator = _first_guess(family, money, start), np.random.default_rng(0)
    misfits = _misfits(family, targets, objective, point)
    fit = descend(misfits, point, objective.outlier, objective.tolerance)
    for _ in range(starts - 1):
        if not fit.converged or 2 * fit.cost > objective.acceptable**2 * weights.sum():
            point[: len(numbers)] = generator.uniform(0.2, 0.8, len(numbers))
            other = descend(misfits, point, objective.outlier, objective.tolerance)
            fit = min(fit, other, key=lambda each: each.cost)
    return Fitted(family.model_at(fit.shares), weights, [*notes, *_doubts(fit, family)])


def _first_guess(
    family: FamilyVolatilities, money: pd.DataFrame, start: Mapping[str, float]
) -> np.ndarray:
    variances = SWAP_OVER_MONEY * money["volatility"] ** 2
    levels = dict(zip(LEVELS, variances.iloc[[0, -1]], strict=True))
    numbers = _shares(family.numbers, levels | dict(start))
    if not family.times:
        return numbers
    curve = np.interp(family.times, money.index, variances)
    return np.append(numbers, family.levels.shares_of(curve[:, None]).clip(0.01, 0.99))


def _shares(space: ParameterSpace, values: Mapping[str, float]) -> np.ndarray:
    """The model's own values stand in for those that are missing."""
    own = vars(space.model) | dict(values)
    return space.shares_of(np.array([np.clip(own[key], *x) for key, x in space.ranges.items()]))


def _misfits(
    family: FamilyVolatilities, targets: Targets, objective: Objective, start: np.ndarray
) -> Misfits:
    """The quotes' errors, and then the penalties that decide what the quotes leave open."""
    market, scale = targets.quotes["implied_volatility"].to_numpy(), np.sqrt(objective.weights)
    count, to_quotes = len(family.numbers.ranges), objective.nodes.to_quotes
    penalties = objective.straying * np.eye(count)
    if family.times:
        steps = np.diff(np.eye(len(family.times)), axis=0) * family.log_range
        weight = objective.weights.sum() / len(family.times)
        penalties = block_diag(penalties, ROUGHNESS * weight**0.5 * steps)
    penalties = penalties[penalties.any(1)]
    aims = penalties[:, :count] @ start[:count]

    def misfits(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        volatilities, jacobian = (to_quotes @ values for values in family(shares))
        return (
            np.append(scale * (volatilities - market), penalties @ shares - aims),
            np.vstack([scale[:, None] * jacobian, penalties]),
        )

    return misfits


def _doubts(fit: Fit, family: FamilyVolatilities) -> Iterator[str]:
    if not fit.converged:
        yield "the optimiser stopped before it converged"
    ranges, is_on_bound = family.numbers.ranges, np.abs(fit.shares - 0.5) > 0.5 - ON_BOUND
    for (key, (low, high)), is_on in zip(ranges.items(), is_on_bound, strict=False):
        if is_on:
            yield f"{key} ended on a bound of its trained range [{low:g}, {high:g}]"
    if len(pieces := np.flatnonzero(is_on_bound[len(ranges) :])):
        low, high = family.levels.ranges[CURVE]
        yield (
            f"{CURVE} ended on a bound of its trained range [{low:g}, {high:g}], first up to "
            f"{family.times[pieces[0]]:.4g} years"
        )
    doubts = zip(ranges, least_squares.uncertainties(fit, QUOTE_NOISE), strict=False)
    if loose := [key for key, doubt in doubts if doubt > LOOSE_SHARE]:
        yield f"the quotes do not determine {', '.join(loose)}: add quotes, or hold some fixed"
