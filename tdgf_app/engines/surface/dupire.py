"""Dupire's forward equation for the time values at the `NODES`, with a forward of 1.

Implicit Euler steps on this grid move the spot as a martingale, so no prices that they give have a
static arbitrage. Schemes of higher order lose that, and so it takes many short steps instead.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engines.surface.strikes import MONEY, NODES, Places

# Rows lie this share of the time apart. With these steps, a volatility errs by about a basis point.
ROW_SHARE, STEPS_A_ROW = 1 / 30, 6
STEPS_OF_SLOPES = 2

_GAPS = np.diff(NODES)
_COUPLINGS = -1 / _GAPS
_STIFFNESS = np.convolve(1 / _GAPS, np.ones(2))
_CELLS = np.convolve(_GAPS, np.ones(2)) / NODES**2


class Step:
    """Of one length. It solves (masses + stiffness) · later = masses · earlier."""

    def __init__(self, variances: np.ndarray, span: float) -> None:
        from scipy.linalg.lapack import dpttrf, dpttrs  # Other pricers load without SciPy.

        self.masses = _CELLS / (variances * span)
        self._solve = partial(dpttrs, *dpttrf(self.masses + _STIFFNESS, _COUPLINGS)[:2])

    def solve(self, given: np.ndarray) -> np.ndarray:
        return np.asarray(self._solve(given, overwrite_b=True)[0])

    def later(self, time_values: np.ndarray) -> np.ndarray:
        given = self.masses * time_values
        given[MONEY] += 1  # The payoff's kink.
        return self.solve(given)


class Table(NamedTuple):
    """Prices are linear in time between its rows, which keeps them free of arbitrage too."""

    times: np.ndarray
    time_values: np.ndarray  # (times, nodes)

    @staticmethod
    def at_inception() -> "Table":
        return Table(np.zeros(1), np.zeros((1, len(NODES))))

    def continued(self, variances: np.ndarray, end: float) -> "Table":
        """From its last row to the time `end`, under the local `variances` at the nodes."""
        start, rows = self.times[-1], [self.time_values[-1]]
        if start:
            count = math.ceil(math.log(end / start) / ROW_SHARE)
            times = np.geomspace(start, end, count + 1)[1:]
        else:
            times = end * np.linspace(0, 1, round(2 / ROW_SHARE) + 1)[1:] ** 2
        for span in np.diff(times, prepend=start):
            step, row = Step(variances, span / STEPS_A_ROW), rows[-1]
            for _ in range(STEPS_A_ROW):
                row = step.later(row)
            rows.append(row)
        return Table(np.append(start, times), np.array(rows))

    def at(self, tau: Tensor, places: Places) -> Tensor:
        """The time values for a forward of 1."""
        times, values = map(torch.from_numpy, self)
        rows = torch.searchsorted(times[1:-1], tau.detach().contiguous())
        earlier, later = (values[x[:, None], places.nodes] for x in (rows, rows + 1))
        shares = (tau - times[rows]) / (times[rows + 1] - times[rows])
        return (earlier.lerp(later, shares[:, None]) * places.weights).sum(1) + places.offsets

    def slopes(self, variances: np.ndarray, basis: np.ndarray) -> np.ndarray:
        """Roughly, those of its last row as the log-volatility moves by each column of `basis`.

        Those columns must add up to 1.
        """
        ends = np.linspace(self.times[0], self.times[-1], STEPS_OF_SLOPES + 1)
        shares = ((ends[:, None] - self.times[:-1]) / np.diff(self.times)).clip(0, 1)
        step, slopes = Step(variances, ends[1] - ends[0]), np.zeros(basis.T.shape)
        for gain in np.diff(shares, axis=0) @ np.diff(self.time_values, axis=0):
            slopes = step.solve((step.masses * (slopes + 2 * gain * basis.T)).T).T
        # Such long steps have the wrong tails. But all columns together only speed up the time.
        pace = np.diff(self.time_values[-2:], axis=0) / np.diff(self.times[-2:])
        return np.asarray((slopes * 2 * pace * np.ptp(self.times) / (slopes.sum(0) + 1e-300)).T)
