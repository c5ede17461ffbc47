"""An option whose strike is set on a later date."""

from collections.abc import Sequence
from dataclasses import MISSING, dataclass

import numpy as np

from tdgf_app.contracts.dated.base import (
    KIND,
    YEARS,
    Contract,
    checked_numbers,
    option_payoff,
    paid_last,
)
from tdgf_app.ranges import POSITIVE, Checked, Range, need, parameter


@dataclass(frozen=True, kw_only=True)
class ForwardStart(Contract, Checked):
    """Its strike is `moneyness` times the spot at `start`, or times its one fixing."""

    maturity: float = parameter(MISSING, YEARS)
    start: float | None = parameter(None, YEARS)
    moneyness: float = parameter(1.0, Range(0, 10, "(]", often_per_cent=True))
    kind: str = parameter("call", KIND)
    fixings: Sequence[float] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "fixings", checked_numbers("fixings", self.fixings, POSITIVE))
        need(
            len(self.fixings) == (self.start is None),
            "a forward start needs either its start, or one fixing if that has passed",
        )
        need(self.start is None or self.start < self.maturity, "start must come before maturity")

    @property
    def times(self) -> list[float]:  # type: ignore[override]
        return [self.maturity] if self.start is None else [self.start, self.maturity]

    def cash_flows(self, spots: np.ndarray) -> np.ndarray:
        return paid_last(option_payoff(self.kind, spots[1], self.moneyness * spots[0]), spots)
