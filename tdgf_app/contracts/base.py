"""What a contract provides.

The solver always works with an undiscounted call of strike 1. For a put, that is the put plus the
forward, which solves the same equation.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

from tdgf_app.models.base import Model
from tdgf_app.ranges import MATURITY, Checked, need, parameter


@dataclass(frozen=True, kw_only=True)
class Option(Checked):
    """A contract, for all maturities up to `maturity` years."""

    maturity: float = parameter(1.0, MATURITY)

    kinds: ClassVar[tuple[str, ...]]
    is_american: ClassVar[bool] = False
    # Those of the model that may differ between training and pricing.
    free_parameters: ClassVar[tuple[str, ...]] = ()

    def check(self, model: Model) -> None:
        """Refuse a model under which it cannot be trained."""
        need(
            model.allows_early_exercise or not self.is_american,
            f"{type(model).__name__} needs option=european: it has no early exercise",
        )

    def exercise_value(self, rate: Any, dividend_yield: Any, tau: Any, y: Any) -> Any:
        """What the call is worth on exercise before expiry, for tensors. None if there is none."""
        return None

    def stop_value(self, rate: Any, dividend_yield: Any, tau: Any, y: Any) -> Any:
        """What it is worth where its paths must stop, and NaN elsewhere. None if they never do."""
        return None
