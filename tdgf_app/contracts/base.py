"""What a contract provides.

The solver works with undiscounted prices for strike 1, at y = log(forward / strike). Without a
barrier that is a call, or a put plus the forward, which solves the same equation.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

from tdgf_app.ranges import MATURITY, Checked, parameter

EUROPEAN, NO_TOUCH = "european", "no_touch"  # The names of companions, in folders and files.


@dataclass(frozen=True, kw_only=True)
class Option(Checked):
    """A contract, for all maturities up to `maturity` years. Its methods take tensors."""

    maturity: float = parameter(1.0, MATURITY)

    kinds: ClassVar[tuple[str, ...]]  # Reports measure the first.
    title: ClassVar[str] = "options of its own"
    is_american: ClassVar[bool] = False
    has_barrier: ClassVar[bool] = False
    # Those of the model that may differ between training and pricing.
    free_parameters: ClassVar[tuple[str, ...]] = ()
    side = 1  # If it can end early, 1 says that it does so at low spots, and -1 at high ones.

    def companions(self) -> dict[str, "Option"]:
        """The contracts whose solutions it needs beside its own."""
        return {}

    def payoff(self, y: Any) -> Any:
        """What its own solution is worth at expiry."""
        return y.expm1().clamp(min=0)

    def bounds(self, rate: Any, dividend_yield: Any, tau: Any, y: Any) -> tuple[Any, Any]:
        """The least and the most that a call can be worth."""
        return y.expm1().clamp(min=0), y.exp()

    def exercise_value(self, rate: Any, dividend_yield: Any, tau: Any, y: Any) -> Any:
        """What the call is worth on exercise before expiry. None if there is none."""
        return None
