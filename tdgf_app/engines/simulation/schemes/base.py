"""What every model's scheme provides: paths of the forward, from given normal numbers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from typing import ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engines.simulation.grid import Grid
from tdgf_app.models.base import Model

SomeModel = TypeVar("SomeModel", bound=Model, covariant=True)
STEPS_AT_ONCE = 16
TINY = 1e-20


class Moves(NamedTuple):
    """Of consecutive steps, as (steps, paths) in single precision."""

    gains: Tensor  # Of the log-forward. The mean of their exponential is exactly 1.
    variances: Tensor  # ∫V dt
    state: Tensor  # After the last step.


class Walk(NamedTuple):
    """Sums of the `Moves` up to each date, as (dates, paths)."""

    returns: Tensor
    variances: Tensor
    states: dict[int, Tensor]  # By the number of steps so far, for those that were asked for.


class Convergence(NamedTuple):
    order: float  # A scheme's bias falls like this power of the step.
    left: float  # Of the bias, after an extrapolation. It was measured on monthly cliquets.


class Scheme(ABC, Generic[SomeModel]):
    """Steps between the `edges`, which are years since inception.

    Its states have the shape (entries, paths), and need not be the solver's.
    """

    is_exact: ClassVar[bool] = False
    convergence = Convergence(1.0, 0.4)

    def __init__(self, model: SomeModel, edges: np.ndarray, origin: Tensor) -> None:
        """Paths start from the solver's state `origin`."""
        self.model, self.edges, self.origin = model, edges, origin
        self.spans = np.diff(edges)

    @classmethod
    def longest_step(cls, model: Model, horizon: float) -> float:
        """The usual one, for a contract of that length."""
        return min(horizon, 1) / (32 if model.state_size == 1 else 64)

    @classmethod
    def grid(cls, model: Model, dates: np.ndarray, longest_steps: np.ndarray | float) -> Grid:
        return Grid.through(dates, longest_steps)

    @property
    @abstractmethod
    def spot_direction(self) -> Tensor:
        """The spot's loadings on the sources of noise, up to a factor."""

    @abstractmethod
    def start(self, paths: int) -> Tensor: ...

    @abstractmethod
    def advance(self, state: Tensor, first: int, normals: Tensor) -> Moves:
        """From the step `first` on. The `normals` are (sources, steps, paths)."""

    @abstractmethod
    def solver_states(self, step: int, state: Tensor, generator: torch.Generator) -> Tensor:
        """(paths, state size). It may draw what the scheme has left out."""

    def outlook(self, step: int, state: Tensor) -> Tensor:
        """Up to two rows that tell most of the volatility to come, for regressions."""
        return torch.zeros(0, state.shape[1], dtype=torch.float32)

    def walk(
        self,
        normals: Tensor,
        stops: np.ndarray,
        watched: Collection[int] = (),
        view: Callable[[int, Tensor], Tensor] = lambda _, state: state,
        start: tuple[int, Tensor] | None = None,
    ) -> Walk:
        """`stops` count the steps up to each date. At those `watched`, it keeps the state's `view`.

        `start` is a later step, with its state.
        """
        paths = normals.shape[-1]
        first, state = start or (0, self.start(paths))
        ends = np.append(np.arange(first, stops[-1], STEPS_AT_ONCE), stops[-1])
        sums, states = normals.new_zeros(2, len(stops), paths), {}
        step, so_far = first, normals.new_zeros(2, 1, paths)
        for end in sorted({*ends.tolist(), *watched}):
            if end > step:
                *moves, state = self.advance(state, step, normals[:, step - first : end - first])
                low, high = stops.searchsorted([step, end], "right")
                # One product sums the steps up to each date, and then all of them.
                counted = single(np.append(stops[low:high], end)[:, None] > np.arange(step, end))
                found = torch.stack([counted @ x for x in moves]).add_(so_far)
                sums[:, low:high], so_far, step = found[:, :-1], found[:, -1:], end
            if end in watched:
                states[end] = view(end, state)
        return Walk(sums[0], sums[1], states)


def single(values: object) -> Tensor:
    """Numbers too small to matter become zero, since processors are slow with the smallest."""
    given = np.asarray(values, np.float64)
    return torch.from_numpy(np.where(np.abs(given) < TINY, 0, given).astype(np.float32))


def two_sources(rho: float) -> Tensor:
    """The `spot_direction` where the first source drives the variance."""
    return single([rho, math.sqrt(1 - rho**2)])


def decay_mean(decay: np.ndarray) -> np.ndarray:
    """The mean of exp(-x) for x from 0 to `decay`."""
    return np.asarray(-np.expm1(-(safe := np.maximum(decay, 1e-300))) / safe)


def outlook_lags(edges: np.ndarray) -> np.ndarray:
    return np.asarray((edges[-1] - edges[0]) * np.array([[1 / 3], [1 / 20]]))


def curve_levels(model: Model, edges: np.ndarray) -> np.ndarray:
    """The mean of the model's forward variance curve over each step."""
    assert model.curve
    times = torch.from_numpy(edges)
    return model.curve.averages(0 * times[0], times).numpy()
