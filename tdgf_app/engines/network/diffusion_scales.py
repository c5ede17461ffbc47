"""The typical sizes in a diffusion, by which its trial scales what the network reads and gives.

They come from a small simulation. They need not be exact, since the network corrects the rest.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engines.network.cloud import Cloud, equations_at, simulated_cloud
from tdgf_app.models.diffusion import Diffusion
from tdgf_app.models.diffusion_dynamics import motion_with_variance
from tdgf_app.models.parameter_ranges import ParameterSpace
from tdgf_app.models.probes import agree, flattened, near_the_start
from tdgf_app.ranges import need

CLOUD_SIZE, DATES_MEASURED = 2**17, 8
LONGEST_MEMORY = 10  # Times the horizon.
FEW_STATES = 4  # More of them are each scaled down, so that together they weigh the same.
JUMP_TIMES, LARGEST_JUMP = 4000, 0.01


class Scales(NamedTuple):
    """`level` and `vol_of_vol` are logarithms: a constant, and a slope in each parameter."""

    horizon: float
    level: tuple[float, ...]  # Of the mean variance, over the curve if there is one.
    memory: float  # The years over which the variance forgets its value.
    vol_of_vol: tuple[float, ...]  # The volatility of the variance's logarithm, at its level.
    rho: float  # Of the spot with its variance.
    centres: tuple[float, ...]  # Of the states.
    widths: tuple[float, ...]
    is_read: tuple[float, ...]  # 0 for a parameter that only sets the start, and else 1.


@torch.no_grad()
def measured_scales(space: ParameterSpace, horizon: float) -> Scales:
    model = space.model
    assert isinstance(model, Diffusion)
    is_read = [_moves_coefficients(model, name, ends) for name, ends in space.ranges.items()]
    cloud = simulated_cloud(space, horizon, CLOUD_SIZE, 1.0, np.random.default_rng(0))
    equations = equations_at(space, cloud.shares[cloud.members], cloud.times)
    times = cloud.times[:, None].expand(-1, len(cloud.members))
    curve = model.curve.at(times) if model.curve else torch.ones_like(times)
    variances = torch.stack(list(map(equations.variance, times, cloud.states))) / curve
    need(
        variances.any(), f"{type(model).__name__}'s coefficient spot is zero, so it has no options"
    )
    _refuse_jumps(model, cloud)

    inputs = np.column_stack([np.ones(len(cloud.shares)), (cloud.shares - 0.5) * is_read])
    late = variances[len(times) // 3 :]
    # One path may have a variance that dwarfs all others together.
    means = (
        late.clamp(max=100 * float(late.quantile(0.9)) or None)
        .mean(0)
        .view(len(inputs), -1)
        .mean(1)
    )
    level = np.linalg.lstsq(inputs, means.clamp(min=1e-8).log().numpy())[0]
    relative = variances / times.new_tensor(np.exp(inputs @ level)[cloud.members])

    dates = np.linspace(1, len(times) - 1, DATES_MEASURED).astype(int)
    found = [motion_with_variance(equations, times[x], cloud.states[x]) for x in dates]
    spot = torch.cat([motion.spot for motion, _ in found], 1)
    loadings = torch.cat([variance.loadings for _, variance in found], 1) / spot.square().sum(0)
    sizes, ratios = loadings.norm(dim=0), relative[dates].flatten()
    rows = ((sizes > 0) & (sizes < math.inf) & (ratios > 0.05)).numpy()
    terms = np.column_stack([np.tile(inputs[cloud.members], (len(dates), 1)), ratios.log()])[rows]
    *vol_of_vol, _ = np.linalg.lstsq(terms, sizes.log().numpy()[rows])[0]
    vol_of_vol[0] = vol_of_vol[0] if rows.any() else math.log(1e-3)
    rho = torch.cosine_similarity(spot, loadings, dim=0).nan_to_num(0).mean()

    states = cloud.states.transpose(0, 1).flatten(1).numpy()
    low, centres, high = np.quantile(states, [0.16, 0.5, 0.84], axis=1).reshape(3, -1)
    widths = np.where(high > low, high - low, np.ptp(states, axis=1) + 1e-3)
    widths *= max(1, len(widths) / FEW_STATES) ** 0.5
    return Scales(
        horizon,
        tuple(level.tolist()),
        _memory(relative, cloud.times),
        tuple(map(float, vol_of_vol)),
        float(rho),
        tuple(centres.tolist()),
        tuple(widths.tolist()),
        tuple(map(float, is_read)),
    )


def _moves_coefficients(model: Diffusion, name: str, ends: tuple[float, float]) -> bool:
    points, members = near_the_start(model.equations), [replace(model, **{name: x}) for x in ends]
    middle = replace(model, **{name: 0.4 * ends[0] + 0.6 * ends[1]})
    need(
        all(len(x.origin) == len(model.origin) and x.is_dated <= model.is_dated for x in members),
        f"ranges.{name} reaches models with other states, or with a time that this one lacks",
    )
    own = middle.equations.motion(*points)
    return not all(agree(own, x.equations.motion(*points)) for x in members)


def _memory(variances: Tensor, times: Tensor) -> float:
    """Twice the time in which the autocorrelation of the volatility falls to one half."""
    start, horizon = len(times) // 2, float(times[-1])
    ranks = variances[start:].argsort(dim=1).argsort(dim=1).double()
    correlations = torch.corrcoef(ranks)[0].nan_to_num(1)
    last = min(int((correlations > 0.5).sum()), len(correlations) - 1)
    decay = -math.log2(float(correlations[last].clamp(1e-3, 1 - 1e-9)))
    return min(2 * float(times[start + last] - times[start]) / decay, LONGEST_MEMORY * horizon)


def _refuse_jumps(model: Diffusion, cloud: Cloud) -> None:
    """The PDE's residual cannot see a jump in time, so prices would be wrong in silence."""
    if not model.is_dated:
        return
    times = torch.linspace(0, float(cloud.times[-1]), JUMP_TIMES, dtype=torch.float64)
    for state in cloud.states[-1, :, :3].T:
        variances = model.equations.variance(times, state[:, None].expand(-1, len(times)))
        steps = (variances / (model.curve.at(times) if model.curve else 1)).log().diff().abs()
        jumps = (steps[1:-1] - 5 * steps[:-2].maximum(steps[2:])).nan_to_num(0, 0, 0)
        need(
            jumps.max() < LARGEST_JUMP,
            f"{type(model).__name__}'s variance jumps at the time {times[jumps.argmax() + 2]:.3g}. "
            "Give it a field forward_variance with the steps, and read self.curve.at(time)",
        )


def fingerprint(space: ParameterSpace) -> tuple[float, ...]:
    """A few numbers that change if the code of the model's coefficients does."""
    (model,) = space.models_at(np.full((1, len(space.ranges)), 0.4))
    assert isinstance(model, Diffusion)
    values = flattened(model.equations.motion(*near_the_start(model.equations))).nan_to_num(0, 0, 0)
    weights = 2 + torch.arange(len(values), dtype=values.dtype).sin()
    return tuple((weights @ values.asinh())[::4].tolist())
