"""Rough Bergomi by the hybrid scheme of Bennedsen, Lunde and Pakkanen.

It simulates the fractional integral itself, not the solver's factors. Variance is reduced by
antithetic paths, by integrating out the spot's own Brownian motion, and by three control variates.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from tdgf_app.contracts import European
from tdgf_app.engines.base import Estimate
from tdgf_app.engines.formulas.black import black_call
from tdgf_app.engines.reference_engine import ReferenceEngine
from tdgf_app.engines.simulation.groups import by_maturity_and_state
from tdgf_app.models.kernels import SHORTEST_LAG
from tdgf_app.models.rough_bergomi import RoughBergomi
from tdgf_app.threads import in_threads, one_thread_each

STEPS, USUAL_PATHS = 384, 200_000
PAIRS_AT_ONCE, SMILES_AT_ONCE = 500, 16
MOST_THREADS = 4  # Each holds all the paths' integrals of a smile.


class _Smile(NamedTuple):
    rows: Tensor
    maturity: float
    curve: Tensor


@dataclass
class BergomiMonteCarlo(ReferenceEngine[RoughBergomi]):
    """The uncertainty is two standard errors, and a third of the extrapolation from two grids."""

    steps: int = STEPS

    models, styles = (RoughBergomi,), (European,)
    has_derivatives = False
    is_slow = True

    @property
    def paths(self) -> int:
        return self.effort.paths or USUAL_PATHS

    def estimate(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        calls, uncertainty = torch.empty_like(y), torch.empty_like(y)
        groups = by_maturity_and_state(tau, state)
        with one_thread_each(MOST_THREADS):
            smiles = [_Smile(rows, time, self._curve(time, start)) for rows, time, start in groups]
            for first in range(0, len(smiles), SMILES_AT_ONCE):
                batch = smiles[first : first + SMILES_AT_ONCE]
                # By self-similarity, one set of paths serves every maturity.
                runs = [
                    list(in_threads(partial(self._integrals, *paths), batch))
                    for paths in self._unit_paths()
                ]
                tasks = list(zip(batch, zip(*runs, strict=True), strict=True))
                found = in_threads(lambda task: list(self._prices(y, *task)), tasks)
                for smile, prices in zip(batch, found, strict=True):
                    calls[smile.rows], uncertainty[smile.rows] = y.new_tensor(prices).T
        return Estimate(calls, uncertainty)

    def _curve(self, maturity: float, state: Tensor) -> Tensor:
        """The forward variance of each step, averaged since a state can make it steep at first."""
        offsets = (torch.arange(4 * self.steps, dtype=torch.float64) + 0.5) / (4 * self.steps)
        surprise = self.model.surprise(state, maturity * offsets + SHORTEST_LAG)
        edges = torch.linspace(0, maturity, self.steps + 1, dtype=torch.float64)
        levels = self.model.curve.averages(self.model.age(state), edges)
        return levels * surprise.view(self.steps, 4).mean(1)

    def _unit_paths(self) -> Iterator[tuple[Tensor, Tensor]]:
        """Normal shocks, and the fractional integral at the start of each step of [0, 1]."""
        hurst, generator = self.model.hurst, torch.Generator().manual_seed(0)
        lags = torch.arange(self.steps, dtype=torch.float64) - torch.arange(self.steps)[:, None]
        power = hurst + 0.5
        kernel = (lags.clamp(min=0) ** power - (lags - 1).clamp(min=0) ** power) / power
        # What the cell averages miss, mostly in the last cell, is drawn as independent noise.
        missing = lags[0] ** (2 * hurst) / (2 * hurst) - kernel.square().sum(0)
        size = math.sqrt(2 * hurst) * self.steps**-hurst
        kernel, rest = (size * kernel).float(), (size * missing.clamp(min=0).sqrt()).float()
        for _ in range(-(-self.paths // (2 * PAIRS_AT_ONCE))):
            shocks, noise = torch.randn(2, PAIRS_AT_ONCE, self.steps, generator=generator).float()
            yield shocks, torch.addmm(noise * rest, shocks, kernel)

    def moves(self, maturity: float, state: Tensor) -> Iterator[tuple[Tensor, Tensor]]:
        """What the log-forward gains in each step, and its variance, in runs of (paths, steps)."""
        curve, rho = self._curve(maturity, state), self.model.rho
        generator = torch.Generator().manual_seed(1)
        for shocks, integral in self._unit_paths():
            deviations = self._deviations(maturity, curve, integral).flatten(0, 1)
            own = math.sqrt(1 - rho**2) * torch.randn(shocks.shape, generator=generator)
            mixed = rho * shocks + own
            yield deviations * (torch.cat([mixed, -mixed]) - deviations / 2), deviations.square()

    def _deviations(self, maturity: float, curve: Tensor, integral: Tensor) -> Tensor:
        """√(V dt) of each step, as (antithetic side, pairs, steps)."""
        hurst = self.model.hurst
        size = self.model.vol_of_vol * maturity**hurst
        times = torch.arange(self.steps, dtype=torch.float64) / self.steps
        level = (curve * maturity / self.steps).sqrt() * (
            -(size**2) / 4 * times ** (2 * hurst)
        ).exp()
        swing = (integral * (size / 2)).exp_()
        return torch.stack([level.float() * swing, level.float() / swing])

    def _integrals(self, shocks: Tensor, integral: Tensor, smile: _Smile) -> Tensor:
        """∫√V dB and ∫V dt, as (fine or coarse, which, antithetic side, pairs)."""
        curve, fine = smile.curve, self._deviations(smile.maturity, smile.curve, integral)
        # Both grids get the same expected variance, or their gap would not be the scheme's error.
        share = (curve.view(-1, 2).mean(1) / curve[::2]).sqrt().float()
        coarse, signs = fine[..., ::2] * share, torch.tensor([[1.0], [-1.0]])
        both = (fine, shocks, 1), (coarse, shocks[:, ::2] + shocks[:, 1::2], 2)
        return torch.stack(
            [torch.stack([signs * (x * dw).sum(-1), n * x.norm(dim=-1) ** 2]) for x, dw, n in both]
        )

    def _prices(
        self, log_moneyness: Tensor, smile: _Smile, integrals: Sequence[Tensor]
    ) -> Iterator[tuple[Tensor, Tensor]]:
        """Each call of the smile, with its uncertainty."""
        martingale, total = torch.cat(list(integrals), dim=-1).double().unbind(1)
        rho, mean_variance = self.model.rho, smile.maturity * smile.curve.mean()
        shift = rho * martingale - rho**2 / 2 * total
        own = ((1 - rho**2) * total).sqrt() + 1e-12
        # A timer option: its variance budget is fixed, so its mean is Black's price.
        budget = rho**2 * total.amax(dim=(1, 2), keepdim=True) + 1e-20
        left = (budget - rho**2 * total).clamp(min=1e-24).sqrt()
        shared = [x.mean(1) for x in (torch.ones_like(total), shift.expm1(), total - mean_variance)]
        # The scheme's weak order is 3H + ½ up to 1, and only roughly so on such a grid.
        gain = 2 ** min(3 * self.model.hurst + 0.5, 1) - 1
        for y in log_moneyness[smile.rows]:
            values = black_call(y + shift, own).mean(1)[..., None]
            timer = (black_call(y + shift, left) - black_call(y, budget.sqrt())).mean(1)
            controls = torch.stack([*shared, timer], dim=1)
            gram = controls @ controls.mT
            fit = torch.linalg.lstsq(gram, controls @ values, driver="gelsd").solution
            fine, coarse = (values - controls[:, 1:].mT @ fit[:, 1:])[..., 0]
            correction = (fine - coarse) / gain
            error = (fine + correction).std() / math.sqrt(len(fine))
            yield (fine + correction).mean(), 2 * error + correction.mean().abs() / 3
