"""The COS method of Fang and Oosterlee, with its range and number of terms chosen adaptively.

It expands exp(x/2) times the density of the log-return x. Against that, min(forward·eˣ, 1) decays
on both sides, so no moment explosion or distant strike can spoil the sum.
"""

import math

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engines.fourier.characteristic import RELATIVE_TIME_BUMP, Table, tabulate
from tdgf_app.models.affine import AffineModel

MOST_TERMS = 2**21
MATURITIES_AT_ONCE = 16
TERMS_AT_ONCE = 2**13
ENTRIES_AT_ONCE = 2**17


def cos_calls(
    model: AffineModel, tau: Tensor, y: Tensor, state: Tensor, tolerance: float
) -> Tensor:
    """Undiscounted calls of strike 1, for flat arguments. NaN where `tolerance` is out of reach."""
    differentiable = torch.is_grad_enabled() and any(x.requires_grad for x in (tau, y, state))
    maturities, group = tau.detach().unique(return_inverse=True)
    members = group.argsort(stable=True).split(group.bincount().tolist())
    state = torch.nn.functional.pad(state, (1, 0), value=1.0)
    calls = torch.full_like(y, math.nan)
    for start in range(0, len(maturities), MATURITIES_AT_ONCE):
        batch = members[start : start + MATURITIES_AT_ONCE]
        states = [state[rows].detach().numpy() for rows in batch]
        times = maturities[start : start + MATURITIES_AT_ONCE].numpy()
        with np.errstate(all="ignore"):  # Failures surface as NaN.
            tables = tabulate(model, times, states, tolerance, differentiable)
        for rows, table, fixed in zip(batch, tables, states, strict=True):
            certain = rows[np.abs(table.variance) < tolerance**2]
            calls[certain] = y[certain].expm1().clamp(min=0)
            # States that need few terms should not pay for those that need many.
            for cutoff in np.unique(table.cutoff[table.variance >= tolerance**2]):
                chosen = table.cutoff == cutoff
                if not chosen.any():
                    continue
                widest = fixed[chosen][np.argsort(table.variance[chosen])[-4:]]
                extent = _extent(table, widest, table.variance[chosen].max(), cutoff, tolerance)
                if extent is not None:
                    at = rows[chosen]
                    bump = (tau[at] / tau[at].detach() - 1) / RELATIVE_TIME_BUMP
                    calls[at] = _sum(table, y[at], state[at], extent, cutoff, bump)
    return calls


def _extent(
    table: Table, states: np.ndarray, variance: float, cutoff: float, tolerance: float
) -> float | None:
    """Half the range: wide enough that options near both its ends have no time value."""
    extent = min(10 * math.sqrt(variance), 60.0)
    state = torch.as_tensor(states).repeat(2, 1)
    sides = torch.tensor([-0.8, 0.8], dtype=torch.float64).repeat_interleave(len(states))
    while 2 * extent * cutoff / math.pi < MOST_TERMS and extent < 200:
        y = sides * extent
        time_value = _sum(table, y, state, extent, cutoff) - y.expm1().clamp(min=0)
        # Far in the money, rounding is all that remains of the time value.
        if (time_value.abs() < tolerance * (y / 2).exp() + 1e-14 * y.exp()).all():
            return extent
        extent *= 1.6
    return None


def _sum(
    table: Table, y: Tensor, state: Tensor, extent: float, cutoff: float, bump: Tensor | None = None
) -> Tensor:
    """The series on [-extent, extent]. `bump` is zero, and carries the derivative in maturity."""
    inside = y.clamp(-extent, extent)
    terms = int(2 * extent * cutoff / math.pi) + 1
    shared = not state.requires_grad and bool((state == state[:1]).all())
    total = torch.zeros_like(y)
    for first in range(0, terms, TERMS_AT_ONCE):
        index = torch.arange(first, min(first + TERMS_AT_ONCE, terms), dtype=torch.float64)
        frequency = index * (math.pi / (2 * extent))
        parts = table.exponents(frequency, state[:1] if shared else None)
        weight = torch.where(index == 0, 0.5, 1.0) / (extent * (frequency**2 + 0.25))
        ends = torch.stack([weight, weight * (1 - 2 * (index % 2))], dim=1)
        sums = []
        for rows in torch.arange(len(y)).split(max(ENTRIES_AT_ONCE // len(index), 1)):
            at, states = inside[rows], state.new_ones(1, 1) if shared else state[rows]
            log = states @ parts[0]
            if bump is not None and bump.requires_grad:
                shift = bump[rows, None]
                slope, curvature = parts[2] - parts[1], parts[2] + parts[1] - 2 * parts[0]
                log = log + shift / 2 * (states @ slope + shift * (states @ curvature))
            density = log[0].exp() * torch.cos(log[1] + frequency * extent)
            kink = (density * torch.cos(frequency * (extent - at[:, None]))) @ weight
            low, high = (density @ ends).unbind(1)
            sums.append((at / 2).exp() * kink - math.exp(-extent / 2) * (at.exp() * low + high) / 2)
        total = total + torch.cat(sums)
    return torch.where(inside == y, y.exp() - total, y.expm1().clamp(min=0))
