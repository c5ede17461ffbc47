"""The dates on which a path reads the residual."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tdgf_app.engines.network.setting import scalar
from tdgf_app.engines.network.solution import Solution

GAUSS_NODES = (0.5 - 12**-0.5, 0.5 + 12**-0.5)
NEAR = 1e-7  # Of the maturity. A shorter panel would be lost in rounding.


class Date(NamedTuple):
    tau: float  # Time to expiry.
    k: int  # The step that prices it.
    before: float = 0.0  # The years that it stands for, before and after it.
    after: float = 0.0
    is_step: bool = False  # Whether step k - 1, or the payoff, takes over here.


def dates_of(solution: Solution, maturity: float, age: float, panels: int) -> Iterator[Date]:
    """Gauss rules on about `panels` panels, none of which spans two steps or a jump of the curve.

    They are even in an angle whose cosine is the time. That crowds them at the start, where the
    paths fan out, and at expiry, where the residual is singular.
    """

    def tau_at(angle: float) -> float:
        return maturity * math.sin(angle * math.pi / 2) ** 2

    grid, curve = solution.setting.grid, solution.setting.model.curve
    knots = maturity + age - (curve.knots if curve else np.empty(0))
    for k in range(int(solution.step_of(scalar(maturity))), 0, -1):
        early, late = min(grid.time(k), maturity), grid.time(k - 1)
        is_inside = (late + NEAR * maturity < knots) & (knots < early - NEAR * maturity)
        taus = np.array([early, *knots[is_inside], late])
        for high, low in itertools.pairwise(np.arcsin(np.sqrt(taus / maturity)) * 2 / math.pi):
            edges = np.linspace(high, low, math.ceil((high - low) * panels) + 1)
            for start, end in itertools.pairwise(edges):
                angles = [start + node * (end - start) for node in GAUSS_NODES]
                paces = np.sin(math.pi * np.array(angles))
                spans = paces / paces.sum() * (tau_at(start) - tau_at(end))
                edge = tau_at(start)
                for angle, span in zip(angles, spans, strict=True):
                    before = edge - tau_at(angle)
                    yield Date(tau_at(angle), k, before, span - before)
                    edge -= span
        yield Date(late, k, is_step=True)
