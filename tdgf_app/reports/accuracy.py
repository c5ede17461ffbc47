"""Errors of an engine against reference prices, for strike 1."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts import European
from tdgf_app.contracts.styles import style_of
from tdgf_app.engines.base import Engine
from tdgf_app.engines.network.setting import Setting
from tdgf_app.engines.simulation.simulate import simulate
from tdgf_app.errors import TdgfWarning
from tdgf_app.pricing.implied_volatility import deviation_of
from tdgf_app.pricing.request import Request
from tdgf_app.pricing.sample_options import grid_request, spots_at
from tdgf_app.pricing.valuation import value

PAPER_MONEYNESS = np.linspace(0.01, 3, 47)
PAPER_TIMES = 34
# Errors in volatility count options that a market would quote, and that the reference resolves.
SHORTEST_QUOTED = 14 / 365
LEAST_QUOTED = 2e-5  # Of the forward.
LEAST_RESOLVED = 50  # Times the reference's uncertainty.


def paper_times(maturity: float) -> np.ndarray:
    return np.linspace(0, maturity, PAPER_TIMES + 1)[1:]


def simulated_request(
    setting: Setting, tau: np.ndarray, paths: int, spots_each: int = 1
) -> Request:
    """Options near the money at simulated states, when `tau` is left of the longest maturity."""
    horizon = float(tau.max())
    ages = np.maximum(horizon - tau, horizon / 20)[::-1]
    with warnings.catch_warnings(action="ignore", category=TdgfWarning):  # Any states will do.
        states = simulate(setting.model, ages, paths, max_step=horizon / 200).state
    scores = np.random.default_rng(0).uniform(-2, 2, (len(tau), paths * spots_each))
    states = None if states is None else states[::-1].repeat(spots_each, axis=1)
    return grid_request(setting, tau, spots_at(setting, tau, scores), states)


class Errors(NamedTuple):
    """The first two are never smaller than what the reference can resolve."""

    largest: float
    relative_l2: float
    proven: float  # The largest by which a difference exceeds the reference's uncertainty.
    volatility_rms_bp: float | None = None
    volatility_max_bp: float | None = None


def is_resolved(largest: float, proven: float) -> bool:
    """Whether the largest of `Errors` tells of the network, and not of the reference's limit."""
    return largest <= 2 * proven


@dataclass(frozen=True)
class ReferencePrices:
    """Options and their reference prices. Those that the reference cannot price are left out."""

    request: Request
    prices: Tensor
    uncertainty: Tensor
    deviations: Tensor  # The implied σ√τ, or NaN where errors in volatility are not counted.
    errs_low: bool = False  # If so, a price above the reference's proves no error.
    unpriced: int = 0

    @staticmethod
    def of(reference: Engine, request: Request) -> "ReferencePrices":
        prices, uncertainty = value(reference, request)
        time_value = _time_value(request, prices)
        least = torch.maximum(
            LEAST_QUOTED * request.y.exp(), LEAST_RESOLVED * uncertainty / request.unit
        )
        counts = (time_value >= least) & (request.maturity >= SHORTEST_QUOTED * (1 - 1e-9))
        deviations = torch.full_like(prices, torch.nan)
        if counts.any() and style_of(reference.option) is European:
            deviations[counts] = deviation_of(request.y[counts], time_value[counts])
        whole = ReferencePrices(request, prices, uncertainty, deviations, reference.errs_low)
        kept = whole.select(prices.isfinite())
        return replace(kept, unpriced=len(prices) - len(kept.prices))

    def select(self, rows: Tensor) -> "ReferencePrices":
        return ReferencePrices(
            self.request.select(rows),
            self.prices[rows],
            self.uncertainty[rows],
            self.deviations[rows],
            self.errs_low,
        )

    def between(self, after: float, until: float) -> "ReferencePrices":
        maturity = self.request.maturity
        return self.select((maturity > after * (1 + 1e-12)) & (maturity <= until * (1 + 1e-12)))

    def at(self, maturity: float) -> "ReferencePrices":
        return self.between(maturity * (1 - 1e-9), maturity)

    def shown_maturities(self) -> np.ndarray:
        """A short, a middle and the longest one, for figures."""
        maturities = self.request.maturity.unique().numpy()
        gaps = maturities[:, None] - np.array([0.1, 0.5, 1.0]) * maturities[-1]
        return np.unique(maturities[np.abs(gaps).argmin(0)])

    def differences(self, engine: Engine) -> Tensor:
        return value(engine, self.request).price - self.prices

    def errors(self, engine: Engine) -> Errors | None:
        if not len(self.prices):
            return None
        differences = self.differences(engine)
        sizes = torch.maximum(differences.abs(), self.uncertainty)
        gaps = -differences if self.errs_low else differences.abs()
        proven = (gaps - self.uncertainty).clamp(min=0)
        relative = sizes.norm() / self.prices.norm().clamp(min=1e-12)
        in_price = Errors(float(sizes.max()), float(relative), float(proven.max()))
        if not len(points := self.basis_points(engine)):
            return in_price
        rms, largest = float(points.square().mean().sqrt()), float(points.abs().max())
        return in_price._replace(volatility_rms_bp=rms, volatility_max_bp=largest)

    def basis_points(self, engine: Engine) -> Tensor:
        """Errors in implied volatility. A price on its lower bound has the volatility 0."""
        quoted = self.select(self.deviations.isfinite())
        if not len(request := quoted.request):
            return quoted.deviations
        own = engine.deviations(request.maturity, request.y, request.state)
        if own is None:
            time_value = _time_value(request, value(engine, request).price)
            own = deviation_of(request.y, time_value).nan_to_num(0)
        return 1e4 * (own - quoted.deviations) / request.maturity.sqrt()


def _time_value(request: Request, prices: Tensor) -> Tensor:
    payoff = torch.where(request.is_call, 1, -1) * request.y.expm1()
    return prices / request.unit - payoff.clamp(min=0)


def worst(errors: Sequence[Errors | None]) -> Errors | None:
    columns = list(zip(*filter(None, errors), strict=True))
    sizes = (max((size for size in column if size is not None), default=None) for column in columns)
    return Errors._make(sizes) if columns else None
