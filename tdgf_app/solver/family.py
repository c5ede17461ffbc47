"""Many parameter sets of one model, side by side."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from tdgf_app.models.affine import AffineModel
from tdgf_app.models.affine_dynamics import AffineDynamics
from tdgf_app.models.dynamics import Dynamics, as_double
from tdgf_app.models.parameter_ranges import models_at, network_inputs
from tdgf_app.networks.coordinates import Points
from tdgf_app.solver.setting import Setting


@dataclass(frozen=True)
class Family:
    """At least two sets. States have shape (sets, points, n)."""

    setting: Setting
    dynamics: Dynamics
    inputs: Tensor  # (sets, 1, parameters)

    @staticmethod
    def of(setting: Setting, models: Sequence[AffineModel]) -> "Family":
        inputs = as_double(network_inputs(models, setting.ranges))[:, None]
        return Family(setting, AffineDynamics(models).spaced(setting.trial.spacing), inputs)

    @staticmethod
    def drawn(setting: Setting, size: int, generator: np.random.Generator) -> "Family":
        # Denser towards the ends, where a fit has neighbours on one side only.
        shares = generator.beta(0.6, 0.6, (size, len(setting.ranges)))
        return Family.of(setting, models_at(setting.model, setting.ranges, shares))

    def select(self, sets: Tensor) -> "Family":
        return Family(self.setting, self.dynamics.mapped(lambda x: x[sets]), self.inputs[sets])

    def points(self, tau: Tensor, state: Tensor) -> Points:
        """At the money. `tau` is one number, or one for each of a set's points."""
        outlook = self.dynamics.outlook(tau, state, self.setting.moments)
        outlook, states = outlook._replace(parameters=self.inputs).flatten(), state.flatten(0, 1)
        times = tau.expand(state.shape[:2]).flatten()
        return Points(times, torch.zeros_like(times), states, outlook)
