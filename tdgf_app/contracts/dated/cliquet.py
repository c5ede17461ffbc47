"""A sum of returns, with floors and caps."""

from dataclasses import dataclass

import numpy as np

from tdgf_app.contracts.dated.base import paid_last
from tdgf_app.contracts.dated.returns import OnReturns
from tdgf_app.ranges import POSITIVE, Range, need, parameter

LOCAL, GLOBAL = Range(-1, 1, "[)", often_per_cent=True), Range(-1, 5, often_per_cent=True)


@dataclass(frozen=True, kw_only=True)
class Cliquet(OnReturns):
    """It pays `notional` times the sum on the last date. Local limits hold for each return."""

    local_floor: float | None = parameter(None, LOCAL)
    local_cap: float | None = parameter(None, LOCAL)
    global_floor: float | None = parameter(None, GLOBAL)
    global_cap: float | None = parameter(None, GLOBAL)
    notional: float = parameter(100.0, POSITIVE)

    def __post_init__(self) -> None:
        super().__post_init__()
        for scope in ("local", "global"):
            floor, cap = getattr(self, f"{scope}_floor"), getattr(self, f"{scope}_cap")
            need(None in (floor, cap) or floor <= cap, f"{scope}_floor lies above {scope}_cap")

    def cash_flows(self, spots: np.ndarray) -> np.ndarray:
        returns = _held(spots[1:] / spots[:-1] - 1, self.local_floor, self.local_cap)
        total = _held(returns.sum(0), self.global_floor, self.global_cap)
        return paid_last(self.notional * total, spots)


def _held(values: np.ndarray, floor: float | None, cap: float | None) -> np.ndarray:
    return values.clip(-np.inf if floor is None else floor, cap)
