"""Many parameter sets of one model, side by side."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engines.network.coordinates import Points
from tdgf_app.engines.network.setting import Setting
from tdgf_app.models.base import Model
from tdgf_app.models.dynamics import Dynamics, as_double

# Of the beta laws of the shares. They are denser towards the ends, where a fit has neighbours on
# one side only. A wide family has little to spare for its corners, and its levels spread by
# themselves.
TOWARDS_ENDS, WIDE_INPUT, WIDE_LEVEL = 0.6, 0.85, 1.5


@dataclass(frozen=True)
class Family:
    """At least two sets, without curves. States have shape (sets, points, n)."""

    setting: Setting
    dynamics: Dynamics
    inputs: Tensor  # (sets, 1, parameters)

    @staticmethod
    def of(setting: Setting, models: Sequence[Model]) -> "Family":
        dynamics = setting.model.stacked_dynamics(models).with_rule(setting.rule)
        return Family(setting, dynamics, as_double(setting.space.inputs(models))[:, None])

    @staticmethod
    def drawn(setting: Setting, size: int, generator: np.random.Generator) -> "Family":
        space = setting.space
        wide = [WIDE_INPUT if space.model.is_input(key) else WIDE_LEVEL for key in space.ranges]
        law = np.where(setting.is_wide, wide, TOWARDS_ENDS)
        return Family.of(setting, space.models_at(generator.beta(law, law, (size, len(law)))))

    def select(self, sets: Tensor) -> "Family":
        return Family(self.setting, self.dynamics.mapped(lambda x: x[sets]), self.inputs[sets])

    def points(
        self, tau: Tensor, state: Tensor, generator: np.random.Generator | None = None
    ) -> Points:
        """As `Setting.points`, at the money. `tau` is one number, or one for each of a set's."""
        count = self.setting.moments
        if generator is None or not self.setting.varies_curves:
            forecast = self.dynamics.forecast(tau, state, count)
        else:
            forecast = self.dynamics.varied_forecast(tau, state, count, generator)
        forecast, states = forecast._replace(parameters=self.inputs).flatten(), state.flatten(0, 1)
        times = tau.expand(state.shape[:2]).flatten()
        return self.setting.trial.completed(
            Points(times, torch.zeros_like(times), states, forecast)
        )
