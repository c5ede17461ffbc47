"""Contracts with dates and barriers. All scenarios share one set of paths."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.books.deals import Effort, groups_of
from tdgf_app.pricing.dated.deal import Deal
from tdgf_app.pricing.dated.estimate import Estimate, estimate_of
from tdgf_app.pricing.dated.greeks import delta_and_gamma, spot_moves
from tdgf_app.pricing.dated.result import Value
from tdgf_app.pricing.dated.simulation import Simulation
from tdgf_app.pricing.dated.valuation import Report, valued
from tdgf_app.pricing.dated.value import controlling_engine, doubts
from tdgf_app.progress import progress_bar
from tdgf_app.risks.marks import Marks
from tdgf_app.risks.moves import BUCKETS, POINT, Move, bucket_of
from tdgf_app.risks.positions import Positions
from tdgf_app.risks.repricing import PATHS_AT_ONCE, Repricing, sample_of
from tdgf_app.risks.scenarios import Bucket, Recipe, Scenarios, recipes_of
from tdgf_app.risks.stretches import PILLARS, pillars_up_to
from tdgf_app.threads import one_thread_each

MOST_PATHS = 2**17
MOST_WIDTHS = 7  # Of the spot's moves, for delta and gamma.
VOLATILITY_SHARE, RATE_STEP = 0.05, POINT / 2  # The widths of differences.
SLIDE = 0.02  # Of the spot's logarithm, over √τ.


class Simulated(NamedTuple):
    """Of one unit of a deal."""

    figures: dict[Hashable, Estimate]
    doubts: list[str]
    least_volatility: float  # At the money, up to its last date.


def simulate_deals(
    positions: Positions, marks: Marks, scenarios: Scenarios, effort: Effort
) -> list[Simulated]:
    found, model, deals = {}, marks.model, positions.deals
    engine = controlling_engine(model, marks.engine)
    with progress_bar("Simulating") as report, one_thread_each():
        for group in groups_of(dict(enumerate(deals))):
            simulation = Simulation(model, [deals[x] for x in group], effort.seed, 0, [*PILLARS])
            valuation = valued(simulation, engine, effort.tolerance, report)
            paths = int(np.clip(valuation.paths // 2, PATHS_AT_ONCE, MOST_PATHS))
            risks = _risks(valuation.simulation, paths, positions, marks, scenarios, report)
            for place, (index, figures) in enumerate(zip(group, risks, strict=True)):
                result = Value.of(valuation, place)
                reasons = doubts(deals[index], result, model, marks.engine, effort.tolerance)
                figures["value"] = valuation.price(place)
                least = _least_volatility(marks, deals[index].dates[-1])
                found[index] = Simulated(figures, [*reasons], least)
    return [found[index] for index in range(len(deals))]


def _risks(
    simulation: Simulation,
    paths: int,
    positions: Positions,
    marks: Marks,
    scenarios: Scenarios,
    report: Report,
) -> Iterator[dict[Hashable, Estimate]]:
    deals, convergence = simulation.deals, simulation.schemes[0].convergence
    sample = sample_of(simulation)
    widths = spot_moves(sample.returns[(simulation.dates > 0) | (simulation.dates[-1] == 0)])[
        :MOST_WIDTHS
    ]
    recipes = _recipes(scenarios, marks, float(simulation.dates[-1]))
    by_spot = [Move(shift) for shift in (0.0, *widths, *-widths)]
    moves = by_spot + [move for recipe in recipes.values() for _, move in recipe]
    means = Repricing(simulation, sample, moves, positions, marks).means(paths, report)
    for deal, own in zip(deals, means, strict=True):
        gains = iter(own[len(by_spot) :] - own[0])
        samples = {
            name: torch.stack([float(weight) * next(gains) for weight, _ in recipe]).sum(0)
            for name, recipe in recipes.items()
        }
        delta, gamma = delta_and_gamma(deal, widths, own[None, : len(by_spot)], convergence)
        slid = torch.tensor(delta.samples) + samples.pop("slide") / deal.spot
        samples |= _buckets(deal, samples)
        found = {name: estimate_of(x[None], convergence) for name, x in samples.items()}
        model_delta = estimate_of(slid[None], convergence)._replace(scheme=delta.scheme)
        yield found | {"delta": delta, "gamma": gamma, "model_delta": model_delta}


def _least_volatility(marks: Marks, horizon: float) -> float:
    return float(marks.volatilities(pillars_up_to(horizon), np.zeros(1)).min())


def _recipes(scenarios: Scenarios, marks: Marks, horizon: float) -> dict[Hashable, Recipe]:
    step = VOLATILITY_SHARE * _least_volatility(marks, horizon)

    def up_to(end: float, sign: int) -> Move:
        """It moves the volatilities up to `end`, and leaves the forward variance after that."""
        return Move(volatility=lambda maturity, y: sign * step * _reach(end, maturity))

    width, signs = SLIDE * min(horizon, 1) ** 0.5 + 1e-9, (1, -1)
    recipes = recipes_of(scenarios, step, RATE_STEP)
    recipes["slide"] = [(sign / (2 * width), marks.sliding(sign * width)) for sign in signs]
    for place, end in enumerate([*BUCKETS.values()][: bucket_of(np.array(horizon))]):
        recipes[Bucket(place)] = [(x * POINT / (2 * step), up_to(end, x)) for x in signs]
    return recipes


def _reach(end: np.ndarray | float, maturity: np.ndarray) -> np.ndarray:
    return np.asarray(end / np.maximum(maturity, end))


def _buckets(deal: Deal, samples: dict[Hashable, Tensor]) -> dict[Hashable, Tensor]:
    """The vegas of options on the buckets' ends, and on its last date, that move as it does."""
    last = int(bucket_of(deal.dates[-1]))
    ends = np.array([*[*BUCKETS.values()][:last], max(deal.dates[-1], 1e-9)])
    reached = torch.stack([*(samples[Bucket(x)] for x in range(last)), samples["vega"]])
    vegas = torch.linalg.solve(torch.from_numpy(_reach(ends[:, None], ends)), reached)
    return {Bucket(x): vegas[x] if x <= last else 0 * vegas[0] for x in range(len(BUCKETS))}
