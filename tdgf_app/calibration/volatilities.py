"""A family's implied volatilities at some quotes, as a function of what a fit moves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from tdgf_app.arrays import Pairs
from tdgf_app.engines.formulas.black import deviation_of
from tdgf_app.engines.network.coordinates import Points
from tdgf_app.engines.network.family import Family
from tdgf_app.engines.network.solution import Solution
from tdgf_app.models import Model
from tdgf_app.models.curves import CURVE, Curve
from tdgf_app.models.dynamics import VarianceForecast, as_double
from tdgf_app.models.parameter_ranges import ParameterSpace, with_curve
from tdgf_app.pricing.request import Request

DIFFERENCE = 1e-6


class FamilyVolatilities:
    """Its argument has a share of the range for each `free` number, then one for each of `times`.

    Those are the times of a curve to fit. Without any, the model's own curve is held.
    """

    def __init__(
        self, solution: Solution, request: Request, free: Sequence[str], times: Sequence[float] = ()
    ) -> None:
        setting = solution.setting
        self.solution, self.request, self.times = solution, request, times
        self.numbers = replace(setting.space, ranges={key: setting.ranges[key] for key in free})
        self.maturities, self.expiry = request.maturity.unique(return_inverse=True)
        self.held: Pairs = (CURVE in setting.ranges and getattr(setting.model, CURVE)) or ()
        if times or self.held:
            self.levels = ParameterSpace(setting.model, {CURVE: setting.ranges[CURVE]}, True)
            self.log_range = float(np.diff(np.log(setting.ranges[CURVE]))[0])
            curve = Curve(tuple((time, 1.0) for time in times) or self.held)
            exponents = setting.rule.exponents[: setting.moments]
            self.basis = curve.pieces(self.maturities, exponents)

    def model_at(self, shares: np.ndarray) -> Model:
        (model,) = self.numbers.models_at(shares[None, : len(self.numbers.ranges)])
        if not self.times:
            return model
        pairs = zip(self.times, self._variances(shares).tolist(), strict=True)
        return with_curve(model, tuple(pairs))

    def _variances(self, shares: np.ndarray) -> np.ndarray:
        if not self.times:
            return np.array(self.held)[:, 1]
        return self.levels.values_at(shares[-len(self.times) :, None])[:, 0]

    def __call__(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The volatilities, and their Jacobian.

        A quote reads a dozen numbers of its expiry. Each gets its own copy of them, so one backward
        pass through the networks gives every quote's slopes. Only those numbers are differenced.
        """
        own = shares[: len(self.numbers.ranges)]
        steps = np.where(own < 0.5, DIFFERENCE, -DIFFERENCE)  # Inwards.
        family, forecasts = self._forecasts(
            np.vstack([own, own + np.diag(steps) if len(own) else own])
        )
        forecast = VarianceForecast._make(value[0, self.expiry] for value in forecasts)
        read = [
            x.requires_grad_()
            for x in (forecast.moments, forecast.typical_loading, forecast.parameters)
        ]
        if self.times or self.held:
            variances = as_double(self._variances(shares))
            read.append((self.basis @ variances)[self.expiry].requires_grad_())
            forecast = family.dynamics.with_moments(forecast, read[-1])
        volatilities = self._volatilities(forecast)
        slopes = torch.autograd.grad(volatilities.sum(), read, materialize_grads=True)

        numbers = torch.cat(
            [forecasts.moments, forecasts.typical_loading[..., None], forecasts.parameters], -1
        )
        changes = (numbers[1 : 1 + len(own)] - numbers[0]) / as_double(steps)[:, None, None]
        columns = [(changes[:, self.expiry] * torch.column_stack(slopes[:3])).sum(-1).T]
        if self.times:
            by_variance = (slopes[3][..., None] * self.basis[self.expiry]).sum(1)
            columns.append(by_variance * variances * self.log_range)
        return volatilities.detach().numpy(), torch.cat(columns, dim=1).numpy()

    def _forecasts(self, shares: np.ndarray) -> tuple[Family, VarianceForecast]:
        """At inception and without a curve, as (rows of shares, expiries, ...)."""
        setting, space = self.solution.setting, self.numbers
        if self.held:
            space = replace(space, model=with_curve(space.model, None))
        family = Family.of(setting, space.models_at(shares))
        shape = len(shares), len(self.maturities)
        inception = self.maturities.new_zeros(*shape, space.model.state_size)
        # With a curve, only the typical loading is of use, and one moment is much quicker.
        count = 1 if self.times or self.held else setting.moments
        forecast = family.dynamics.forecast(self.maturities, inception, count)
        forecast = forecast._replace(parameters=family.inputs).flatten()
        return family, VarianceForecast._make(value.unflatten(0, shape) for value in forecast)

    def _volatilities(self, forecast: VarianceForecast) -> Tensor:
        request = self.request
        points = Points(request.maturity, request.y, request.state, forecast)
        unknowns = self.solution.unknowns_at(points.with_some_variance())
        if self.solution.setting.trial.gives_volatility:
            return unknowns.exp() / request.maturity.sqrt()
        return volatilities_of(unknowns, request)


def volatilities_of(calls: Tensor, request: Request) -> Tensor:
    """Always a number, also for a price at a bound, since an optimiser needs one."""
    y, ceiling = request.y.expand(calls.shape), request.y.exp().clamp(max=1)
    time_value = (calls - y.expm1().clamp(min=0)).clamp(1e-12 * ceiling, (1 - 1e-9) * ceiling)
    return deviation_of(y, time_value) / request.maturity.sqrt()
