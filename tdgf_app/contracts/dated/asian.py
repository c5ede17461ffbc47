"""An option on the mean of the spot."""

from dataclasses import MISSING, dataclass

import numpy as np

from tdgf_app.contracts.dated.base import KIND, BuiltIn, option_payoff, paid_last
from tdgf_app.ranges import POSITIVE, Choice, parameter


@dataclass(frozen=True, kw_only=True)
class Asian(BuiltIn):
    """It pays on the last date. The mean is over the `fixings` and the `times`."""

    strike: float = parameter(MISSING, POSITIVE)
    kind: str = parameter("call", KIND)
    average: str = parameter("arithmetic", Choice(("arithmetic", "geometric")))

    @property
    def levels(self) -> list[float]:
        return [self.strike]

    def cash_flows(self, spots: np.ndarray) -> np.ndarray:
        mean = spots.mean(0) if self.average == "arithmetic" else np.exp(np.log(spots).mean(0))
        return paid_last(option_payoff(self.kind, mean, self.strike), spots)
