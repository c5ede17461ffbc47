"""What contracts on the spot's returns share."""

from collections.abc import Sequence
from dataclasses import dataclass

from tdgf_app.contracts.dated.base import YEARS, BuiltIn
from tdgf_app.ranges import need, parameter


@dataclass(frozen=True, kw_only=True)
class OnReturns(BuiltIn):
    """Each of the `times` ends a period. The first begins at `start`, or at the last fixing."""

    start: float = parameter(0.0, YEARS)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.fixings:
            need(not self.start, "with fixings it has begun, and so it takes no start")
        else:
            need(
                self.start < self.times[0],
                f"its first period begins at start={self.start:g}, so its times must come later",
            )

    @property
    def dates(self) -> Sequence[float]:
        return self.times if self.fixings else (self.start, *self.times)
