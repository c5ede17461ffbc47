"""How much the best rule of exercise could gain over ours, by Haugh and Kogan's dual.

Short inner simulations from each date turn the fitted values into a martingale. Net of any
martingale, a holder who knew the whole path would get at least the true price.
"""

import torch
from torch import Tensor

from tdgf_app.engines.simulation.shocks import generator_of, normals_from
from tdgf_app.pricing.dated.deal import Paths
from tdgf_app.pricing.dated.estimate import Estimate, standard_error
from tdgf_app.pricing.dated.exercise import ExercisedDeal, at_first, is_exercised, martingales
from tdgf_app.pricing.dated.simulation import BOUNDING, Simulation
from tdgf_app.threads import in_threads

BLOCKS, OUTER_PATHS, INNER_PATHS = 4, 128, 64  # The outer ones are a block's.


def shortfall(deal: ExercisedDeal, simulation: Simulation) -> Estimate:
    """The upper bound less the lower one."""
    if not deal.periods:
        return Estimate(0.0, 0.0)
    blocks = in_threads(lambda x: _gaps(deal, *_nested(deal, simulation, x)), range(BLOCKS))
    gaps = torch.cat(list(blocks))
    return Estimate(float(gaps.mean()), standard_error(gaps))


def _nested(deal: ExercisedDeal, simulation: Simulation, block: int) -> tuple[Paths, Paths]:
    """Outer paths, and inner ones that branch off from them one date earlier, in many copies."""
    scheme, stops = simulation.schemes[0], simulation.stops(deal)
    generator = generator_of(simulation.seed, BOUNDING, block)

    def normals(steps: int, paths: int) -> Tensor:
        half = normals_from(generator, len(scheme.spot_direction), steps, paths // 2)
        return torch.cat([half, -half], 2)

    returns, variances, states = scheme.walk(normals(stops[-1], OUTER_PATHS), stops, stops.tolist())
    outer = Paths(returns, variances, [scheme.outlook(x, states[x]) for x in stops])
    first_outlook = outer.outlooks[0].repeat(1, INNER_PATHS)
    inner = Paths(returns.repeat(1, INNER_PATHS), variances.repeat(1, INNER_PATHS), [first_outlook])
    for date in range(len(stops) - 1):
        shocks = normals(stops[date + 1] - stops[date], OUTER_PATHS * INNER_PATHS)
        start = int(stops[date]), states[stops[date]].repeat(1, INNER_PATHS)
        end = stops[[date + 1]]
        walk = scheme.walk(shocks, end, end.tolist(), scheme.outlook, start)
        inner.returns[date + 1] = returns[date].repeat(INNER_PATHS) + walk.returns[0]
        inner.variances[date + 1] = variances[date].repeat(INNER_PATHS) + walk.variances[0]
        inner = inner._replace(outlooks=[*inner.outlooks, *walk.states.values()])
    return outer, inner


def _gaps(deal: ExercisedDeal, outer: Paths, inner: Paths) -> Tensor:
    """For each outer path: what foresight gets, less what the rule gets."""
    rewards, inner_rewards = deal.rewards(outer), deal.rewards(inner)
    martingale, stops = torch.zeros_like(rewards), []
    for date, period in enumerate(deal.periods):
        waiting, holdings = period.waiting_and_hedge(outer, date)
        stops.append(is_exercised(rewards[date], waiting))
        gain = inner.returns[date + 1].view(INNER_PATHS, -1) - outer.returns[date]
        variance = inner.variances[date + 1].view(INNER_PATHS, -1) - outer.variances[date]
        hedge = (holdings * martingales(gain, variance).mean(1)).sum(0)
        expected = deal.fitted(inner, inner_rewards, date + 1).view(INNER_PATHS, -1).mean(0) - hedge
        martingale[date + 1] = martingale[date] + deal.fitted(outer, rewards, date + 1) - expected
    net = rewards - martingale
    # Before expiry, no holder stops for nothing.
    best = torch.cat([net[:-1].where(rewards[:-1] > 0, -torch.inf), net[-1:]]).amax(0)
    return best - at_first(stops, net.unbind())
