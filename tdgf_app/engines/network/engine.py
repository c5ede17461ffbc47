"""Trained solutions as an engine, and the base that they start from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts.american import American, is_ever_exercised
from tdgf_app.contracts.base import EUROPEAN, NO_TOUCH
from tdgf_app.engines.base import Engine, Estimate
from tdgf_app.engines.network.coordinates import Coordinates
from tdgf_app.engines.network.early_exercise import with_exercise
from tdgf_app.engines.network.jet import Jet
from tdgf_app.engines.network.setting import Setting
from tdgf_app.engines.network.solution import Solution
from tdgf_app.engines.network.trials.base import Trial
from tdgf_app.engines.network.trials.black_scholes import black_scholes_base
from tdgf_app.market.fit_record import FitRecord
from tdgf_app.market.market import Market

KINK = "do not trust the Greeks or digitals near the money: trial=intrinsic keeps a kink there"
FEW_FACTORS = 50


@dataclass
class NetworkEngine(Engine):
    solution: Solution
    errors: Sequence[float]  # How far the prices of each step may be off.
    checks_members: bool = True  # A family of format 1 keeps its one figure.
    companions: Mapping[str, "NetworkEngine"] = field(default_factory=dict)
    fit: FitRecord | None = None
    # In the place of the market of training, which the paper's networks need to recover the spot.
    market: Market | None = None

    def __post_init__(self) -> None:
        setting = self.solution.setting
        self.model = setting.model.with_market(self.market) if self.market else setting.model
        self.option = setting.option
        self.longest_maturity = self.solution.longest_maturity
        self.doubt_about_greeks = KINK if setting.trial.has_kink else ""
        self.is_light = (
            not self.model.has_lognormal_variance and self.model.state_size <= FEW_FACTORS
        )
        self.doubts_inception = setting.is_wide

    @property
    def of_calls(self) -> "NetworkEngine":
        """The one whose own solution prices plain calls and puts."""
        option = self.option
        is_own = isinstance(option, American) and is_ever_exercised(self.model.market, option.side)
        return self if is_own else self.companions.get(EUROPEAN, self)

    @property
    def of_no_touches(self) -> "NetworkEngine":
        return self.companions.get(NO_TOUCH, self)

    def estimate(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        if self.of_calls is not self:
            return self.of_calls.estimate(tau, y, state)
        if not isinstance(self.option, American):
            return Estimate(self.solution.calls(tau, y, state), self.errors_at(tau))
        calls, errors = (
            with_exercise(self.solution, self.option, tau, y, state),
            self.errors_at(tau),
        )
        if twin := self.companions.get(EUROPEAN):
            floor, doubt = twin.estimate(tau, y, state)
            calls, errors = calls.where(~(calls < floor), floor), errors.maximum(doubt)
        return Estimate(calls, errors)

    def knock_outs(self, tau: Tensor, y: Tensor, state: Tensor, gap: Tensor) -> Estimate:
        return Estimate(self.solution.calls(tau, y, state, gap), self.errors_at(tau))

    def no_touches(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        return self.of_no_touches.knock_outs(tau, y, state, torch.zeros_like(y))

    def errors_at(self, tau: Tensor) -> Tensor:
        return torch.from_numpy(np.take(self.errors, self.solution.step_of(tau) - 1))

    def deviations(self, tau: Tensor, y: Tensor, state: Tensor) -> Tensor | None:
        solution = self.of_calls.solution
        if not solution.setting.trial.gives_volatility:
            return None
        return solution.unknowns(tau, y, state).exp()

    def outside(self, tau: Tensor, state: Tensor) -> Tensor:
        return self.solution.outside(tau, state)


class BaseEngine(Engine):
    """Black–Scholes at the expected variance: what is known without any training."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.model, self.option = setting, setting.model, setting.option

    def estimate(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        deviation = self.setting.points(tau, y, state).with_some_variance().deviation
        return Estimate(black_scholes_base(Jet(y), Jet(deviation)).value, torch.zeros_like(y))

    def knock_outs(self, tau: Tensor, y: Tensor, state: Tensor, gap: Tensor) -> Estimate:
        return self._base(self.setting.trial, tau, y, state, gap)

    def no_touches(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        trial = self.setting.trial.for_contract(self.option.companions().get(NO_TOUCH, self.option))
        return self._base(trial, tau, y, state, torch.zeros_like(y))

    def _base(self, trial: Trial, tau: Tensor, y: Tensor, state: Tensor, gap: Tensor) -> Estimate:
        points = replace(self.setting, trial=trial).points(tau, y, state).with_some_variance()
        base = trial.frame(self.model, Coordinates(replace(points, gap=gap))).base
        return Estimate(base.value, torch.zeros_like(y))
