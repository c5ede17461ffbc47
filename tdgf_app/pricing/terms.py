"""What an option has beyond a plain call or put: a kind, a barrier and a rebate."""

from typing import NamedTuple

from torch import Tensor

from tdgf_app.contracts.kinds import DIGITAL, ONE_TOUCH, TOUCH


class Terms(NamedTuple):
    """One row an option, in doubles."""

    kind: Tensor  # Its code.
    barrier: Tensor  # NaN if there is none.
    knock: Tensor  # 1 for in, 0 for out, and NaN if it is not given.
    rebate: Tensor

    def select(self, rows: Tensor | slice) -> "Terms":
        return Terms._make(values[rows] for values in self)

    @property
    def is_touch(self) -> Tensor:
        return self.kind >= TOUCH

    @property
    def is_digital(self) -> Tensor:
        return (self.kind >= DIGITAL) & ~self.is_touch

    @property
    def has_barrier(self) -> Tensor:
        return ~self.barrier.isnan()

    @property
    def is_in(self) -> Tensor:
        return (self.knock == 1) | (self.kind == ONE_TOUCH)

    @property
    def is_plain(self) -> Tensor:
        return (self.kind < DIGITAL) & ~self.has_barrier

    def strikes(self, given: Tensor) -> Tensor:
        """A touch has none, so its barrier stands in."""
        return given.where(~self.is_touch, self.barrier)
