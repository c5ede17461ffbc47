"""What an energy provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts import European
from tdgf_app.contracts.styles import Styles
from tdgf_app.engines.network.coordinates import Points
from tdgf_app.engines.network.layers.network import Snapshot
from tdgf_app.engines.network.setting import Setting
from tdgf_app.engines.network.solver.problem import History, Problem
from tdgf_app.engines.network.solver.sampler import Draw, Sample, Sampler
from tdgf_app.engines.network.trials.base import Frame
from tdgf_app.ranges import Checked, need


class Source(NamedTuple):
    """Where an energy gets its points."""

    draw: Draw
    size: Callable[[int], int]  # From the dimensions of an integral to its number of points.
    generator: np.random.Generator
    device: torch.device

    def sample(self, tau: Tensor, size: int) -> Sample:
        points, weights = self.draw(tau, size, self.generator)
        return Sample(points.to(self.device), weights.to(self.device))


class Energy(Checked, ABC):
    """The functional whose minimiser is step k."""

    styles: ClassVar[Styles] = (European,)  # The contracts that it covers.
    is_general: ClassVar[bool] = False  # Whether it covers ranges, and solves for a volatility.
    needs_a_box: ClassVar[bool] = False
    spans_time: ClassVar[bool] = False
    # A step has diverged if prices lie this share of the mean time value under the payoff.
    largest_mean_shortfall: ClassVar[float] = math.inf
    remedy: ClassVar[str] = (
        "Lower optimizer.learning_rate, raise optimizer.ridge or take more time_grid.steps"
    )

    @property
    def sees_kinks(self) -> bool:
        return False

    def check(self, setting: Setting, sampler: Sampler) -> None:
        """Refuse partners with which its minimiser would not be the price."""
        need(self.is_general or not setting.ranges, "a run with ranges needs energy=implicit")
        need(
            self.spans_time == setting.trial.reads_time,
            "energy=space_time and trial=space_time need each other: one network serves all times",
        )
        need(
            self.sees_kinks or not setting.trial.has_kink,
            "trial=intrinsic needs energy=dirichlet with energy.applies_to=price: a pointwise "
            "residual cannot see the kink of the intrinsic value",
        )
        need(
            sampler.fills_a_box or not self.needs_a_box,
            "this energy is an integral over a fixed box, which sampler=visited does not estimate: "
            "use sampler=box or sampler=sobol",
        )

    def caution(self, setting: Setting) -> None:
        """Warn of a setting that is allowed, but unwise."""

    @abstractmethod
    def problem(
        self, setting: Setting, k: int, previous: Snapshot | None, source: Source
    ) -> Problem:
        """The energy on fresh points. `previous` is step k - 1, and None at the payoff."""


def history(
    setting: Setting, k: int, previous: Snapshot | None, points: Points, frame: Frame
) -> History | None:
    """The steps before k that the time grid needs, at the frame's inputs."""
    if previous is None or not setting.trial.is_linear:
        return None
    values = previous.evaluate(setting.architecture, frame.inputs[:, :1].float())
    depth = setting.grid.depth(k) - 1
    return History(values[:depth, 0].double(), frame.envelope.value / setting.trial.scale(points))
