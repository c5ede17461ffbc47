"""The mean value of each deal under each move, on one set of paths."""

from collections.abc import Iterator, Sequence
from functools import partial

import torch
from torch import Tensor

from tdgf_app.engines.simulation.schemes.base import Walk
from tdgf_app.engines.simulation.shocks import SCRAMBLINGS, SobolShocks
from tdgf_app.pricing.dated.deal import Deal
from tdgf_app.pricing.dated.exercise import ExercisedDeal
from tdgf_app.pricing.dated.note import NoteDeal
from tdgf_app.pricing.dated.simulation import FITTING, PRICING, Simulation
from tdgf_app.pricing.dated.valuation import Report
from tdgf_app.risks.lows import watches_of
from tdgf_app.risks.marks import Marks
from tdgf_app.risks.moves import Move
from tdgf_app.risks.positions import Positions
from tdgf_app.risks.replica import REPLICA_PATHS, Moved, Replica
from tdgf_app.risks.stretches import stretches_of
from tdgf_app.threads import in_threads

# With fewer paths at once, operations would be too small for the cores to share the moves.
PATHS_AT_ONCE, EXERCISE_PATHS = 2**14, 2**13


def sample_of(simulation: Simulation) -> Walk:
    """For fitting. It is independent of the paths that price."""
    has_choices = any(isinstance(deal, ExercisedDeal) for deal in simulation.deals)
    paths = EXERCISE_PATHS if has_choices else REPLICA_PATHS
    return _walk(simulation, simulation.shocks(FITTING), paths)


def _walk(simulation: Simulation, shocks: SobolShocks, paths: int) -> Walk:
    """The next paths on the fine grid, scrambling by scrambling."""

    def joined(parts: Sequence[Tensor]) -> Tensor:
        return torch.cat([x.unflatten(1, (SCRAMBLINGS, -1)) for x in parts], 2).flatten(1)

    returns, variances, states = zip(
        *shocks.blocks(partial(simulation.walk, simulation.deals, 0), paths), strict=True
    )
    outlooks = {step: joined([each[step] for each in states]) for step in states[0]}
    return Walk(joined(returns), joined(variances), outlooks)


class Repricing:
    def __init__(
        self,
        simulation: Simulation,
        sample: Walk,
        moves: list[Move],
        positions: Positions,
        marks: Marks,
    ) -> None:
        self._simulation, self._moves, self._positions = simulation, moves, positions
        self._places = [simulation.places(deal) for deal in simulation.deals]
        self._watches = watches_of(simulation)
        self._replicas = [
            Replica(x, simulation.paths_of(x, 0, sample), marks) for x in simulation.deals
        ]
        first_reading = min(replica.first_reading for replica in self._replicas)
        self._stretches = stretches_of(moves, simulation.dates, first_reading, marks)
        self._markets = list(in_threads(partial(self._market, sample), range(len(moves))))

    def means(self, paths: int, report: Report) -> Tensor:
        """(deals, moves, scramblings)"""
        shocks, rounds = self._simulation.shocks(PRICING), paths // PATHS_AT_ONCE
        found = torch.zeros(len(self._replicas), len(self._moves), SCRAMBLINGS, dtype=torch.float64)
        for done in range(rounds):
            today = _walk(self._simulation, shocks, PATHS_AT_ONCE)
            each = in_threads(partial(self._means, today), range(len(self._moves)))
            for index, means in enumerate(each):
                found[:, index] += means / rounds
                report((done + index / len(self._moves)) / rounds)
        return found

    def _market(self, sample: Walk, index: int) -> tuple[list[Deal], list[Moved]]:
        """The deals after a move, with their rules of exercise and their replicas."""
        simulation, move = self._simulation, self._moves[index]
        deals = [self._positions.deal_after(deal, move) for deal in simulation.deals]
        walk = self._stretches[index].of(sample)
        for deal in (x for x in deals if isinstance(x, ExercisedDeal)):
            if not deal.has_rule_for(paths := simulation.paths_of(deal, 0, walk)):
                deal.fit_on(paths, simulation.seed)
        pairs = zip(self._replicas, deals, self._outcomes(deals, walk), strict=True)
        return deals, [replica.moved(move, deal, *outcome) for replica, deal, outcome in pairs]

    def _means(self, today: Walk, index: int) -> Tensor:
        deals, replicas = self._markets[index]
        outcomes = self._outcomes(deals, self._stretches[index].of(today))
        found = (
            values + replica.corrections(moved, returns)
            for replica, moved, (returns, values) in zip(
                self._replicas, replicas, outcomes, strict=True
            )
        )
        return torch.stack([each.view(SCRAMBLINGS, -1).mean(1) for each in found])

    def _outcomes(self, deals: list[Deal], walk: Walk) -> Iterator[tuple[Tensor, Tensor]]:
        """For each deal: the returns of its replica's dates, and its value on each path."""
        lows: dict[int, Tensor] = {}
        for watch in self._watches:
            lows |= watch.lows(deals[watch.leader], walk.returns)
        for index, (deal, places) in enumerate(zip(deals, self._places, strict=True)):
            if isinstance(deal, NoteDeal):
                values = deal.values_of(walk.returns[places[deal.rows]], lows[index])
            else:
                values = deal.values(self._simulation.paths_of(deal, 0, walk))
            yield walk.returns[places[self._replicas[index].rows]], values
