"""What an option has beyond a plain call or put: a kind, a barrier and a rebate."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from torch import Tensor

from tdgf_app.contracts.kinds import DIGITAL, ONE_TOUCH, TOUCH
from tdgf_app.engines.base import Engine
from tdgf_app.faults import Fault, out_of_range, out_of_range_unless_blank
from tdgf_app.pricing.other_contract import other_contract
from tdgf_app.ranges import POSITIVE, Range

MONEYNESS = Range(1e-9, 1e9)
REBATE = Range(0)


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


def term_faults(engine: Engine, terms: Terms, spot: np.ndarray) -> Iterator[Fault]:
    barrier, rebate = terms.barrier.detach().numpy(), terms.rebate.detach().numpy()
    has_barrier, has_knock = terms.has_barrier, ~terms.knock.isnan()
    clashes = {
        "a touch needs a barrier": terms.is_touch & ~has_barrier,
        "knock and rebate need a barrier": (has_knock | (terms.rebate != 0)) & ~has_barrier,
        "a digital cannot have a barrier": terms.is_digital & has_barrier,
        "a no_touch knocks out and a one_touch in: leave out knock": (
            terms.is_touch & has_knock & ((terms.knock == 1) != (terms.kind == ONE_TOUCH))
        ),
    }
    for reason, rows in clashes.items():
        yield Fault(rows.numpy(), reason)
    yield out_of_range("rebate", rebate, REBATE)
    yield out_of_range_unless_blank("barrier", barrier, POSITIVE)
    with np.errstate(all="ignore"):
        distances = spot / barrier
    yield out_of_range_unless_blank("spot / barrier", distances, MONEYNESS)
    if not engine.option.has_barrier:
        for name, is_there in (("down_barrier", barrier <= spot), ("up_barrier", barrier > spot)):
            if is_there.any():
                yield Fault(is_there, f"it has a barrier, but {other_contract(engine, name)}")
    if "digital_call" not in engine.option.kinds and terms.is_digital.any():
        reason = f"it is a digital, but {other_contract(engine, 'european')}"
        yield Fault(terms.is_digital.numpy(), reason)
    if "call" not in engine.option.kinds and engine.option.has_barrier:
        yield Fault(~terms.is_touch.numpy(), "this is only the no-touch of a run: load its folder")
