"""What a contract says of itself: what it pays at expiry, and what it pays before.

Engines work with undiscounted prices for strike 1, at the log-moneyness log(forward / strike).
Without a barrier that is a call, or a put plus the forward, which solves the same equation.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from tdgf_app.market.market import Market
from tdgf_app.ranges import MATURITY, Checked, need, parameter

if TYPE_CHECKING:
    from torch import Tensor

EUROPEAN, NO_TOUCH = "european", "no_touch"  # The names of companions, in folders and files.


@dataclass(frozen=True, kw_only=True)
class Option(Checked):
    """A contract, for all maturities up to `maturity` years.

    `tau` is the time to expiry. An engine refuses a contract whose terms it would not honour.
    """

    maturity: float = parameter(1.0, MATURITY)

    kinds: ClassVar[tuple[str, ...]]  # Reports measure the first.
    title: ClassVar[str] = "options of its own"
    # Otherwise it feels the rates along the way, and is solved for one flat pair of them.
    takes_any_rates: ClassVar[bool] = False
    side = 1  # If it can end early, 1 says that it does so at low spots, and -1 at high ones.

    def companions(self) -> dict[str, Option]:
        """The contracts whose solutions it needs beside its own."""
        return {}

    def payoff(self, log_moneyness: Tensor) -> Tensor:
        """What it pays at expiry."""
        return log_moneyness.expm1().clamp(min=0)

    def exercise_value(
        self, rate: Tensor | float, dividend_yield: Tensor | float, tau: Tensor, y: Tensor
    ) -> Tensor | None:
        """What it pays on exercise at the log-moneyness `y`, or None if it cannot be exercised."""
        return None

    def bounds(
        self, rate: Tensor | float, dividend_yield: Tensor | float, tau: Tensor, y: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The least and the most that a call can be worth."""
        return y.expm1().clamp(min=0), y.exp()

    def flat_rates_note(self, market: Market) -> str:
        """What is lost, if it cannot take the market's rates by maturity. Steps are refused."""
        if self.takes_any_rates or not market.curves:
            return ""
        need(
            not any(curve.has_steps(self.maturity) for curve in market.curves.values()),
            f"{self.title} need flat rates, and cannot take cash dividends. Set "
            f"model.dividend_yield={market.dividend_yield:.4g} to spread them evenly",
        )
        forwards, discounts = market.flat_misses(self.maturity)
        return (
            "this option needs flat rates, so it leaves out term_rates and takes "
            f"model.rate={market.rate:.4g} and model.dividend_yield={market.dividend_yield:.4g}. "
            f"Forwards move by up to {1e4 * forwards:.1f} basis points, "
            f"and discounts by {1e4 * discounts:.1f}"
        )
