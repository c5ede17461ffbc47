"""Prices from trained steps."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from tdgf_app.networks.coordinates import Coordinates
from tdgf_app.networks.network import Snapshot
from tdgf_app.solver.setting import Setting
from tdgf_app.solver.time_grid import interpolate


@dataclass(frozen=True)
class Solution:
    setting: Setting
    steps: Sequence[Snapshot]

    def calls(self, tau: Tensor, y: Tensor, state: Tensor):
        setting = self.setting
        frame = setting.trial.frame(setting.model, Coordinates(setting.points(tau, y, state)))
        position = setting.grid.position(tau)
        k = int((position-1e-9).ceil().clamp(1,len(self.steps)))
        values = self.steps[k-1].evaluate(setting.architecture, frame.inputs)[:,0]
        return frame.base.value + frame.envelope.value*interpolate(values, k-position)
