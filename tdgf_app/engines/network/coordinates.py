"""Points of the PDE's domain, and their coordinates as jets."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor

from tdgf_app.engines.network.jet import Jet
from tdgf_app.models.dynamics import Dynamics, VarianceForecast

LEAST_TOTAL_VARIANCE = 1e-30


@dataclass(frozen=True)
class Points:
    """Flat points, at which an undiscounted price for strike 1 is wanted."""

    tau: Tensor  # Time to expiry.
    y: Tensor  # log(forward / strike)
    state: Tensor  # (points, state size)
    forecast: VarianceForecast
    gap: Tensor | None = None  # |log(strike / barrier)|, if there is a barrier.

    def __len__(self) -> int:
        return len(self.y)

    def select(self, index: Tensor | slice) -> "Points":
        forecast, gap = self.forecast.select(index), None if self.gap is None else self.gap[index]
        return Points(self.tau[index], self.y[index], self.state[index], forecast, gap)

    def joined(self, other: "Points") -> "Points":
        """Without barriers."""
        own, more = ((x.tau, x.y, x.state, *x.forecast) for x in (self, other))
        tau, y, state, *forecast = map(torch.cat, zip(own, more, strict=True))
        return Points(tau, y, state, VarianceForecast._make(forecast))

    @property
    def deviation(self) -> Tensor:
        """√f_0: about the standard deviation of the spot's logarithm at expiry."""
        return self.forecast.moments[:, 0].sqrt()

    @property
    def total_vol_of_vol(self) -> Tensor:
        """The typical loading over √f_0: how far the volatility moves in the option's life."""
        return self.forecast.typical_loading / self.deviation

    def with_some_variance(self) -> "Points":
        """Keep f_0 positive, so that a state without variance gives the payoff rather than 0/0."""
        moments = self.forecast.moments
        moments = torch.where(moments[:, :1] > LEAST_TOTAL_VARIANCE, moments, LEAST_TOTAL_VARIANCE)
        return replace(self, forecast=self.forecast._replace(moments=moments))

    def to(self, device: torch.device) -> "Points":
        forecast = VarianceForecast._make(value.to(device) for value in self.forecast)
        gap = None if self.gap is None else self.gap.to(device)
        return Points(self.tau.to(device), self.y.to(device), self.state.to(device), forecast, gap)


class Coordinates:
    """The coordinates of points that stand still. Vectors have shape (entries, points)."""

    def __init__(self, points: Points) -> None:
        self.points = points

    @cached_property
    def tau(self) -> Jet:
        return Jet(self.points.tau)

    @cached_property
    def y(self) -> Jet:
        return Jet(self.points.y)

    @cached_property
    def state(self) -> Jet:
        return Jet(self.points.state.T)

    @cached_property
    def moments(self) -> Jet:
        return Jet(self.points.forecast.moments.T.contiguous())

    @cached_property
    def typical_loading(self) -> Jet:
        return Jet(self.points.forecast.typical_loading)


class Diffusing(Coordinates):
    """Coordinates that follow the model as time passes. Loadings are on W, then on each driver."""

    def __init__(self, points: Points, dynamics: Dynamics) -> None:
        super().__init__(points)
        self.dynamics = dynamics

    def _deterministic(self, value: Tensor, rate: Tensor) -> Jet:
        return Jet(value, value.new_zeros(1 + self.points.forecast.rho.shape[1], len(value)), -rate)

    @cached_property
    def _volatility(self) -> Tensor:
        return self.points.forecast.variance.sqrt()

    @cached_property
    def tau(self) -> Jet:
        return self._deterministic(self.points.tau, torch.ones_like(self.points.tau))

    @cached_property
    def y(self) -> Jet:
        forecast = self.points.forecast
        own = (1 - forecast.rho.square().sum(1)).clamp(min=0).sqrt()
        shares = torch.cat([own[None], forecast.rho.T])
        return Jet(self.points.y, self._volatility * shares, forecast.variance / -2)

    @cached_property
    def state(self) -> Jet:
        motion = self.dynamics.motion(self.points.state)
        shock = self._volatility * motion.loadings.T
        return Jet(self.points.state.T, torch.stack([0 * shock, shock]), motion.drift.T)

    @cached_property
    def moments(self) -> Jet:
        forecast = self.points.forecast
        value = forecast.moments.T.contiguous()
        orders = value.new_tensor(self.dynamics.rule.exponents[: len(value)])[:, None]
        driven = self._volatility * forecast.loadings.permute(1, 2, 0)
        loadings = torch.cat([torch.zeros_like(value)[None], driven])
        # The stiff terms of the factors' drift have cancelled here.
        return Jet(value, loadings, orders * value / self.points.tau - forecast.curve_start)

    @cached_property
    def typical_loading(self) -> Jet:
        return self._deterministic(
            self.points.forecast.typical_loading, self.points.forecast.typical_loading_rate
        )


class Directions(NamedTuple):
    y: Tensor  # (directions, points)
    state: Tensor  # (directions, points, state size)


class Along(Coordinates):
    """Coordinates that carry first derivatives in some directions, with time standing still."""

    def __init__(self, points: Points, dynamics: Dynamics, directions: Directions) -> None:
        super().__init__(points)
        self.dynamics, self.directions = dynamics, directions

    @cached_property
    def tau(self) -> Jet:
        return Jet(self.points.tau, torch.zeros_like(self.directions.y))

    @cached_property
    def y(self) -> Jet:
        return Jet(self.points.y, self.directions.y)

    @cached_property
    def state(self) -> Jet:
        return Jet(self.points.state.T, self.directions.state.mT)

    @cached_property
    def moments(self) -> Jet:
        """For points of one maturity. Where there is a motion, moments are affine in the state."""
        points, value = self.points, self.points.forecast.moments
        states = torch.cat([points.state[None], points.state + self.directions.state])
        moved = (
            self.dynamics.on(value.device).forecast(points.tau[0], states, value.shape[1]).moments
        )
        return Jet(value.T.contiguous(), (moved[1:] - moved[0]).mT)

    @cached_property
    def typical_loading(self) -> Jet:
        return Jet(self.points.forecast.typical_loading, torch.zeros_like(self.directions.y))
