"""Errors of an engine against reference prices, for strike 1."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tdgf_app.engine import Engine
from tdgf_app.models.simulation import simulate
from tdgf_app.pricing.request import Request, broadcast
from tdgf_app.pricing.valuation import value
from tdgf_app.solver.setting import Setting

PAPER_MONEYNESS = np.linspace(0.01, 3, 47)
PAPER_TIMES = 34


def paper_times(maturity: float) -> np.ndarray:
    return np.linspace(0, maturity, PAPER_TIMES + 1)[1:]


def spots_at(setting: Setting, tau: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Spots (maturities, scores) that lie so many standard deviations from the forward's money."""
    model = setting.model
    inception = torch.zeros(len(tau), model.state_size, dtype=torch.float64)
    total = setting.dynamics.outlook(torch.as_tensor(tau), inception, 1).moments.numpy()
    carry = (model.rate - model.dividend_yield) * tau[:, None]
    return np.exp((np.sqrt(total.clip(1e-12)) * scores).clip(-2.5, 2.5) - carry)


def grid_request(
    setting: Setting, tau: np.ndarray, spots: np.ndarray, state: object = None
) -> Request:
    """Options of strike 1, with the rows of each maturity together."""
    kind = setting.option.kinds[0]
    return broadcast(setting.model, kind, state, spot=spots, strike=1.0, maturity=tau[:, None])[0]


def simulated_request(
    setting: Setting, tau: np.ndarray, paths: int, spots_each: int = 1
) -> Request:
    """Options near the money at simulated states, when `tau` is left of the longest maturity."""
    horizon = float(tau.max())
    ages = np.maximum(horizon - tau, horizon / 20)[::-1]
    states = simulate(setting.model, ages, paths, max_step=horizon / 200).state
    scores = np.random.default_rng(0).uniform(-2, 2, (len(tau), paths * spots_each))
    states = None if states is None else states[::-1].repeat(spots_each, axis=1)
    return grid_request(setting, tau, spots_at(setting, tau, scores), states)


class Errors(NamedTuple):
    """The first two are never smaller than what the reference can resolve."""

    largest: float
    relative_l2: float
    proven: float  # The largest by which a difference exceeds the reference's uncertainty.


@dataclass(frozen=True)
class Yardstick:
    """Options and their reference prices. Those that the reference cannot price are left out."""

    request: Request
    prices: Tensor
    uncertainty: Tensor
    unpriced: int = 0

    @staticmethod
    def of(reference: Engine, request: Request) -> "Yardstick":
        prices, uncertainty = value(reference, request)
        kept = prices.isfinite()
        return Yardstick(request.select(kept), prices[kept], uncertainty[kept], int((~kept).sum()))

    def between(self, after: float, until: float) -> "Yardstick":
        maturity = self.request.maturity
        rows = (maturity > after * (1 + 1e-12)) & (maturity <= until * (1 + 1e-12))
        return Yardstick(self.request.select(rows), self.prices[rows], self.uncertainty[rows])

    def at(self, maturity: float) -> "Yardstick":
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
        gaps = self.differences(engine).abs()
        sizes, proven = (
            torch.maximum(gaps, self.uncertainty),
            (gaps - self.uncertainty).clamp(min=0),
        )
        relative = sizes.norm() / self.prices.norm().clamp(min=1e-12)
        return Errors(float(sizes.max()), float(relative), float(proven.max()))


def worst(errors: Sequence[Errors | None]) -> Errors | None:
    known = [item for item in errors if item is not None]
    return Errors(*np.max(known, axis=0).tolist()) if known else None
