"""A swap of the realised variance for a fixed one."""

from dataclasses import MISSING, dataclass

import numpy as np

from tdgf_app.contracts.dated.base import paid_last
from tdgf_app.contracts.dated.returns import OnReturns
from tdgf_app.ranges import POSITIVE, VOLATILITY, Range, need, parameter


@dataclass(frozen=True, kw_only=True)
class VarianceSwap(OnReturns):
    """It pays `notional` × (realised variance - `strike`²) on the last date.

    The realised variance is `returns_a_year` times the mean of the squared log-returns. Until it
    has begun, that number may follow from its dates.
    """

    strike: float = parameter(MISSING, Range(0, VOLATILITY.high, often_per_cent=True))
    notional: float = parameter(1.0, POSITIVE)
    returns_a_year: float | None = parameter(None, POSITIVE)

    def __post_init__(self) -> None:
        super().__post_init__()
        need(self.returns_a_year or not self.fixings, "with fixings, give returns_a_year too")

    def cash_flows(self, spots: np.ndarray) -> np.ndarray:
        return paid_last(self.notional * (self._realised(spots) - self.strike**2), spots)

    def statistics(self, spots: np.ndarray) -> dict[str, np.ndarray]:
        return {"variance": self._realised(spots)}

    def _realised(self, spots: np.ndarray) -> np.ndarray:
        frequency = self.returns_a_year or 1 / np.diff(self.dates).mean()
        return np.asarray(frequency * np.square(np.log(spots[1:] / spots[:-1])).mean(0))
