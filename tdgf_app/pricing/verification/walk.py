"""The network's prices along paths of the model."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.models.dynamics import as_double
from tdgf_app.networks.coordinates import Coordinates, Diffusing
from tdgf_app.pricing.request import Request
from tdgf_app.pricing.verification.dates import dates_of
from tdgf_app.solver.setting import scalar
from tdgf_app.solver.solution import Solution

# Shares of the time to a date. The residual follows the variance, which the last moments decide.
STRIDES = -np.diff(np.linspace(1, 0, 5) ** 3)
LAST_MOMENT = 1e-12  # Of the maturity. A trial is not defined at expiry itself.


class Visit(NamedTuple):
    """One date. Tensors have shape (options, paths)."""

    tau: Tensor
    y: Tensor
    calls: Tensor
    drift: Tensor
    drifted: Tensor  # By Itô's rule, calls - drifted is a martingale.


def walk(
    solution: Solution, request: Request, paths: int, panels: int, generator: np.random.Generator
) -> Iterator[Visit]:
    """For options of one maturity and state, which share their paths. The last is at expiry."""
    setting, maturity, start = solution.setting, float(request.maturity[0]), request.state[0]
    state, now = np.tile(start.detach().numpy(), (paths, 1)), maturity
    y, rows = request.y[:, None].repeat(1, paths), torch.arange(paths).repeat(len(request))
    drifted, age = torch.zeros_like(y), float(start[0]) if setting.model.curve else 0.0
    for date in dates_of(solution, maturity, age, panels):
        for share in [1] if date.is_handover else STRIDES:
            step = share * (now - date.tau)
            state, gain = setting.dynamics.advance_with_forward(state, step, generator)
            y = y + as_double(gain)
        now = date.tau
        tau = scalar(max(date.tau, LAST_MOMENT * maturity))
        points = setting.points(tau, scalar(0), as_double(state))
        is_defined = setting.trial.accepts(points)
        points = replace(points.with_some_variance().select(rows), y=y.flatten())
        if date.is_handover:
            # Neighbouring steps differ a little where they meet, and that is part of the error.
            at = Coordinates(points)
            own = solution.moving_calls(date.k, at).value.view_as(y)
            calls = y.expm1().clamp(min=0)
            if date.k > 1:
                calls = solution.moving_calls(date.k - 1, at).value.view_as(y)
            drifted = drifted + (calls - own).where(is_defined, 0)
        else:
            jet = solution.moving_calls(date.k, Diffusing(points, setting.dynamics))
            drift = jet.pack()[-1].view_as(y).where(is_defined, 0)
            yield Visit(tau, y, jet.value.view_as(y), drift, drifted + date.before * drift)
            drifted = drifted + (date.before + date.after) * drift
    yield Visit(scalar(0), y, calls, torch.zeros_like(y), drifted)
