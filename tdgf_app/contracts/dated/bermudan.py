"""An option that can be exercised on given dates."""

from dataclasses import MISSING, dataclass

import numpy as np

from tdgf_app.contracts.dated.base import KIND, BuiltIn, option_payoff
from tdgf_app.ranges import POSITIVE, need, parameter

MOST_EXERCISE_DATES = 400


@dataclass(frozen=True, kw_only=True)
class Bermudan(BuiltIn):
    """The holder takes one of its `cash_flows`. Each must follow from its date's spot alone."""

    strike: float = parameter(MISSING, POSITIVE)
    kind: str = parameter("call", KIND)

    def __post_init__(self) -> None:
        super().__post_init__()
        need(not self.fixings, "a Bermudan takes no fixings: leave out the dates that have passed")
        need(
            len(self.times) <= MOST_EXERCISE_DATES,
            f"a Bermudan may have {MOST_EXERCISE_DATES} times, and has {len(self.times)}",
        )

    @property
    def levels(self) -> list[float]:
        return [self.strike]

    def cash_flows(self, spots: np.ndarray) -> np.ndarray:
        return option_payoff(self.kind, spots, self.strike)
