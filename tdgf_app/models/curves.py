"""Forward variance curves that are constant between given times. They import without torch."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from tdgf_app.arrays import Pairs
from tdgf_app.ranges import MATURITY, Range, need

if TYPE_CHECKING:
    from torch import Tensor

CURVE = "forward_variance"  # The parameter. Its range is that of each of the curve's variances.
LEVELS = ("v0", "long_run_variance")  # A curve takes their place.
MOST_PAIRS = 200
CURVE_VARIANCE = Range(0, 3, "(]", often_per_cent=True)


def adopt_curve(model: object, given: object) -> None:
    """Check a new model's curve, and let the levels that it replaces show its two ends."""
    if given is not None:
        pairs = checked_pairs(given)
        ends = {"forward_variance": pairs, "v0": pairs[0][1], "long_run_variance": pairs[-1][1]}
        for key in ends.keys() & vars(model):
            object.__setattr__(model, key, ends[key])


def checked_pairs(given: object) -> Pairs:
    """A model's `forward_variance`, as plain numbers."""
    rows = [_entries(row) for row in _entries(given)]
    need(
        rows and all(len(row) == 2 for row in rows),
        "forward_variance must be a list of [time, variance], such as [[0.1, 0.03], [1, 0.05]], "
        f"not {given!r:.60}",
    )
    need(
        len(rows) <= MOST_PAIRS,
        f"forward_variance may have {MOST_PAIRS} entries, and has {len(rows)}",
    )
    pairs: list[tuple[float, float]] = []
    for index, (time, variance) in enumerate(rows):
        key = f"forward_variance[{index}]"
        later = Range(pairs[-1][0] if pairs else 0, MATURITY.high, "(]")
        time = later.check(f"{key}'s time, in years and increasing,", time)
        pairs.append((time, CURVE_VARIANCE.check(f"{key}'s variance", variance)))
    return tuple(pairs)


def _entries(given: object) -> Sequence[object]:
    """Those of a list or an array, and none of anything else."""
    listed = given.tolist() if isinstance(given, np.ndarray) else given
    return listed if isinstance(listed, list | tuple) else []


@dataclass(frozen=True)
class Curve:
    """Each variance holds up to its time, and the last one for ever. Arguments are tensors."""

    pairs: Pairs

    @cached_property
    def variances(self) -> np.ndarray:
        return np.array(self.pairs)[:, 1]

    @cached_property
    def knots(self) -> np.ndarray:
        """The times at which it jumps."""
        return np.array(self.pairs)[:-1, 0]

    @cached_property
    def jumps(self) -> np.ndarray:
        return np.diff(self.variances)

    def after(self, age: float) -> Pairs:
        """What is left of it, `age` years on."""
        left = tuple((time - age, variance) for time, variance in self.pairs if time > age)
        return left or self.pairs[-1:]

    def mean(self, horizon: float) -> float:
        return float(self.variances[0] + self.jumps @ (1 - self.knots / horizon).clip(min=0))

    @cached_property
    def roots(self) -> Curve:
        """The curve of √ξ."""
        return Curve(tuple((time, variance**0.5) for time, variance in self.pairs))

    def at(self, times: Tensor) -> Tensor:
        """The variance that holds from these times on."""
        return times.new_tensor(self.variances)[self._piece(times, True)]

    def averages(self, age: Tensor, lags: Tensor) -> Tensor:
        """Between neighbouring `lags` (..., count) after `age` (...)."""
        times = age[..., None] + lags
        if not len(self.knots):  # Rough Bergomi asks this of its flat curve at every point.
            return times.new_tensor(self.variances).expand_as(times[..., 1:])
        # Up to a knot the earlier piece counts, which gives the slope as the maturity shortens.
        before, after = self._piece(times, False), self._piece(times[..., :-1], True)
        variances = times.new_tensor(self.variances)
        offsets = times.new_tensor(np.append(0, np.cumsum(self.jumps * self.knots)))
        across = (variances[before] * times - offsets[before]).diff() / lags.diff()
        # A short cell is lost in the rounding of that difference, so only a knot needs it.
        return variances[after].where(after >= before[..., 1:], across)

    def moments(self, age: Tensor, tau: Tensor, exponents: Sequence[float]) -> Tensor:
        """∫₀^τ ξ(age + s) (1 - s/τ)^p ds for each exponent p, along a new last dimension."""
        powers, horizon = age.new_tensor(exponents) + 1, tau[..., None]
        steps = self._shares_after_knots(age, horizon, powers) @ age.new_tensor(self.jumps)
        return horizon * (self.variances[0] + steps) / powers

    def pieces(self, tau: Tensor, exponents: Sequence[float]) -> Tensor:
        """The matrices (..., exponents, pieces) that give the `moments` at inception."""
        import torch

        powers, horizon = tau.new_tensor(exponents) + 1, tau[..., None]
        after = self._shares_after_knots(torch.zeros_like(tau), horizon, powers)
        shares = -torch.nn.functional.pad(torch.nn.functional.pad(after, (1, 0), value=1), (0, 1))
        return (horizon / powers)[..., None] * shares.diff()

    def _shares_after_knots(self, age: Tensor, horizon: Tensor, powers: Tensor) -> Tensor:
        # relu has no slope at a knot, which is right as the maturity shortens.
        left = (1 - (age.new_tensor(self.knots) - age[..., None]).relu() / horizon).relu()
        return left[..., None, :] ** powers[:, None]

    def _piece(self, times: Tensor, is_after: bool) -> Tensor:
        import torch

        return torch.searchsorted(times.new_tensor(self.knots), times.contiguous(), right=is_after)
