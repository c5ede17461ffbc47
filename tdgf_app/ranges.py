"""Allowed values of settings, and components that refuse the others in one line."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar, overload

from tdgf_app.errors import InputError, shortened

if TYPE_CHECKING:
    from tdgf_app.arrays import Array, SameArray

Named = TypeVar("Named", str, bool)


@dataclass(frozen=True)
class Range:
    """An interval of finite numbers. `ends` holds its two brackets."""

    low: float
    high: float = math.inf
    ends: str = "[]"
    often_per_cent: bool = False

    noun: ClassVar[str] = "a number"

    def __str__(self) -> str:
        closing = ")" if math.isinf(self.high) else self.ends[1]
        return f"{self.noun} in {self.ends[0]}{self.low:.10g}, {self.high:.10g}{closing}"

    @overload
    def holds(self, value: float) -> bool: ...

    @overload
    def holds(self, value: SameArray) -> SameArray: ...

    def holds(self, value: float | Array) -> bool | Array:
        """Test a number, or each element of an array."""
        includes_low = self.ends[0] == "[" and math.isfinite(self.low)
        includes_high = self.ends[1] == "]" and math.isfinite(self.high)
        above = value >= self.low if includes_low else value > self.low
        below = value <= self.high if includes_high else value < self.high
        return above & below

    def complaint(self, key: str, value: object) -> str:
        message = f"{key} must be {self}, not {shortened(repr(value))}"
        if self.often_per_cent and isinstance(value, Real) and self.holds(float(value) / 100):
            message += f". Was per cent meant? Then write {float(value) / 100:g}"
        return message

    def check(self, key: str, value: object) -> float:
        """Return `value` as a plain float, or raise an error that names `key`."""
        if isinstance(value, Real) and not isinstance(value, bool) and self.holds(value):  # type: ignore[call-overload]
            return float(value)
        raise InputError(self.complaint(key, value))


@dataclass(frozen=True)
class WholeRange(Range):
    """The whole numbers in an interval."""

    noun = "a whole number"

    def check(self, key: str, value: object) -> int:
        if isinstance(value, Integral) and not isinstance(value, bool) and self.holds(int(value)):
            return int(value)
        raise InputError(self.complaint(key, value))


@dataclass(frozen=True)
class Choice(Generic[Named]):
    """One of a few named values."""

    options: tuple[Named, ...]

    def __str__(self) -> str:
        return "one of " + ", ".join(str(option).lower() for option in self.options)

    def check(self, key: str, value: object) -> Named:
        for option in self.options:
            if isinstance(value, type(option)) and value == option:
                return option
        raise InputError(f"{key} must be {self}, not {shortened(repr(value))}")


def parameter(default: object, allowed: Range | Choice) -> Any:
    """A field of a `Checked` dataclass. It may be None only if that is its default."""
    return field(default=default, metadata={"allowed": allowed})


class Checked:
    """A frozen dataclass that checks each `parameter` on construction."""

    def __post_init__(self) -> None:
        for item in fields(self):  # type: ignore[arg-type]
            value = getattr(self, item.name)
            if "allowed" in item.metadata and not (value is None and item.default is None):
                value = item.metadata["allowed"].check(item.name, value)
                object.__setattr__(self, item.name, value)


def need(holds: object, reason: str) -> None:
    """How a component says what it asks of its partners."""
    if not holds:
        raise InputError(reason)


FLAG = Choice((True, False))
COUNT = WholeRange(1)
PATHS = WholeRange(100, 10**6)  # Of a verification. Fewer give no standard error.
SEED = WholeRange(0, 2**32 - 1)
POSITIVE = Range(0, ends="()")
RATE = Range(-1, 1, "()", often_per_cent=True)
RATES = ("rate", "dividend_yield")
VARIANCE = Range(0, 3, often_per_cent=True)
VOLATILITY = Range(0, 4, "(]", often_per_cent=True)
MONEYNESS_LIMIT = Range(1, 100, "(]")
MATURITY = Range(0, 50, "(]")
REFERENCE_METHOD = Choice(("adaptive", "paper"))
REFERENCE_TOLERANCE = Range(1e-12, 1e-3)
# Of the numbers that describe one option to a pricer.
ROW_RANGES = {
    "spot": POSITIVE,
    "strike": POSITIVE,
    "maturity": Range(0, MATURITY.high),
    "rate": RATE,
    "dividend_yield": RATE,
}
