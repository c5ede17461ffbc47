"""Visited states, each with a barrier and a strike."""

from dataclasses import dataclass, replace

import numpy as np
import torch

from tdgf_app.contracts import Barrier
from tdgf_app.contracts.barrier import NoTouch
from tdgf_app.engines.network.coordinates import Points
from tdgf_app.engines.network.setting import Setting
from tdgf_app.engines.network.solver.visited_sampler import CORE_SHARE, VisitedSampler
from tdgf_app.models.dynamics import as_double

# Reverse knock-outs need the strike on the barrier, and far barriers are the plain option.
ON_BARRIER_SHARE, FAR_SHARE, FAR = 0.15, 0.25, 5.0
BUMP_SHARE, SHARPEST_BUMP = 0.3, 300
# Where the spot variance strays further from the last moment, only its true law is unbiased.
RESOLVED = 0.03
NEAR_SHAPES = 3


@dataclass(frozen=True)
class BarrierSampler(VisitedSampler):
    """Prices bend near the barrier and near the strike, so each gets half of the spots."""

    styles = (Barrier,)

    def _placed(self, setting: Setting, points: Points, generator: np.random.Generator) -> Points:
        model, side, size = setting.model, setting.option.side, len(points)
        if model.has_lognormal_variance:
            points = _with_expected_variance(points)
        elif setting.moments > 1:
            points = _with_bumps(setting, points, generator)
        carry = (model.market.carry * points.tau).numpy()
        core, wing = (x.numpy() for x in setting.trial.widths(points.forecast, points.y))
        width = np.where(generator.random(size) < CORE_SHARE, core, np.hypot(wing, carry))
        spread, gap = self.moneyness_spread * width, np.zeros(size)
        distance = generator.exponential(spread)
        place = generator.random(size)
        if isinstance(setting.option, NoTouch):
            # Errors flow in from afar as the smile widens, and a constant has no residual.
            distance *= np.where(place > 1 - FAR_SHARE, FAR, 1)
        else:
            stretch = np.select([place < ON_BARRIER_SHARE, place > 1 - FAR_SHARE], [0, FAR], 1)
            gap = generator.exponential(0.8 * spread) * stretch
            near_strike = np.abs(gap - side * carry + generator.laplace(0, spread))
            distance = np.where(generator.random(size) < 0.5, near_strike, distance)
            if limit := self.largest_log_moneyness:
                distance = np.where(distance < gap + limit, distance, distance % limit)
        y = side * (distance - gap) + carry
        return replace(points, y=torch.as_tensor(y), gap=torch.as_tensor(gap))


def _with_expected_variance(points: Points) -> Points:
    """V and √V give way to their means at the given moments, which a regression finds.

    The network cannot see the rest, and as noise in the equation's coefficients it biases the fit.
    """
    forecast = points.forecast
    known = forecast.moments.log() - forecast.moments.log().mean(0)
    near = known.diff(dim=1)[:, -NEAR_SHAPES:]
    squares = (near[:, :, None] * near[:, None]).flatten(1)
    design = torch.cat([known, torch.ones_like(known[:, :1]), squares], 1)
    fit = torch.linalg.lstsq(design, forecast.variance.log()[:, None], driver="gelsd").solution
    variance = (design @ fit)[:, 0].exp()
    variance = variance * (forecast.variance / variance).mean()
    roots = (forecast.variance / variance).sqrt()
    loadings, rho = forecast.loadings * roots[:, None, None], forecast.rho * roots.mean()
    forecast = forecast._replace(
        variance=variance, curve_start=variance, loadings=loadings, rho=rho
    )
    return replace(points, forecast=forecast)


def _with_bumps(setting: Setting, points: Points, generator: np.random.Generator) -> Points:
    """Some curves gain a multiple of (1 - s/τ)^power.

    Over the first steps a lift's curve is flat, but later steps read them at shapes that are not.
    """
    forecast, size = points.forecast, len(points)
    orders = as_double(setting.rule.exponents[: setting.moments]) + 1
    levels = forecast.moments * orders / points.tau[:, None]
    if (forecast.variance / levels[:, -1] - 1).abs().median() > RESOLVED:
        return points
    shares = np.expm1(generator.standard_normal(size)) * (generator.random(size) < BUMP_SHARE)
    height = as_double(shares) * forecast.variance.minimum(levels.amin(1))
    powers = as_double(SHARPEST_BUMP ** generator.random((size, 1)))
    moments = forecast.moments + (height * points.tau)[:, None] / (powers + orders)
    variance = forecast.variance + height
    forecast = forecast._replace(moments=moments, variance=variance, curve_start=variance)
    return replace(points, forecast=forecast)
