"""The engine of a surface: it looks its prices up in a table."""

import functools
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts import European
from tdgf_app.engines.base import Engine, Estimate
from tdgf_app.engines.formulas.black import black_call, deviation_of
from tdgf_app.engines.surface.dupire import Table
from tdgf_app.engines.surface.strikes import LOG_NODES, Places
from tdgf_app.market.fit_record import FitRecord
from tdgf_app.market.time_value import ROUNDING
from tdgf_app.models.curve_move import CurveMove
from tdgf_app.models.local_volatility import LocalVolatility, Slice
from tdgf_app.ranges import MATURITY


@functools.lru_cache(8)
def _table(slices: tuple[Slice, ...]) -> Table:
    parts = [Table.at_inception()]
    ends = [each.maturity for each in slices[:-1]] + [MATURITY.high]
    for each, end in zip(slices, ends, strict=True):
        parts.append(parts[-1].continued(each.at(LOG_NODES) ** 2, end))
    first, *later = parts
    columns = zip(first, *((x.times[1:], x.time_values[1:]) for x in later), strict=True)
    return Table(*map(np.concatenate, columns))


@dataclass
class SurfaceEngine(Engine):
    """Its prices define the marks, so they have no error. Vega and theta are Black's."""

    model: LocalVolatility
    fit: FitRecord | None = None

    option = European(maturity=MATURITY.high)
    longest_maturity = MATURITY.high
    is_light = True

    def estimate(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        move = CurveMove.split(state, self.model.state_size)[1]
        if move is None:
            calls = self._time_values(tau, y) + _intrinsic(y)
        else:
            held = tau + move.elapsed
            values = self._time_values(held, y)
            volatility = _deviations(y, values) / held.sqrt()
            moved, plain = (volatility + move.shift) * tau.sqrt(), volatility * held.sqrt()
            calls = values + _intrinsic(y) + (black_call(y, moved) - black_call(y, plain))
        return Estimate(calls, torch.full_like(y, ROUNDING))

    def deviations(self, tau: Tensor, y: Tensor, state: Tensor) -> Tensor:
        return _deviations(y, self._time_values(tau, y))

    def at_the_money(self, maturity: float) -> float:
        """The implied volatility."""
        tau = torch.tensor([maturity], dtype=torch.float64)
        return float(self.deviations(tau, 0 * tau, 0 * tau[:, None]) / tau.sqrt())

    def _time_values(self, tau: Tensor, y: Tensor) -> Tensor:
        return _table(self.model.slices).at(tau, Places.of(y)) * y.exp()


def _intrinsic(y: Tensor) -> Tensor:
    return y.expm1().where(y >= 0, 0)


def _deviations(y: Tensor, time_values: Tensor) -> Tensor:
    ceiling = y.exp().clamp(max=1)
    return deviation_of(y, time_values.clamp(1e-30 * ceiling, (1 - ROUNDING) * ceiling))
