"""Allowed values of settings, and components that refuse the others in one line."""

import math
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from tdgf_app.errors import InputError


@dataclass(frozen=True)
class Range:
    """An interval of finite numbers. `ends` holds its two brackets."""

    low: float
    high: float = math.inf
    ends: str = "[]"
    whole: bool = False
    often_per_cent: bool = False

    def __str__(self) -> str:
        closing = ")" if math.isinf(self.high) else self.ends[1]
        kind = "a whole number" if self.whole else "a number"
        return f"{kind} in {self.ends[0]}{self.low:.10g}, {self.high:.10g}{closing}"

    def holds(self, value: Any) -> Any:
        """Test a number, or each element of an array."""
        above = value >= self.low if self.ends[0] == "[" else value > self.low
        below = value <= self.high if self.ends[1] == "]" else value < self.high
        return above & below & (abs(value) < math.inf)

    def complaint(self, key: str, value: Any) -> str:
        message = f"{key} must be {self}, not {value!r}"
        if self.often_per_cent and isinstance(value, Real) and self.holds(float(value) / 100):
            message += f". Was per cent meant? Then write {float(value) / 100:g}"
        return message

    def check(self, key: str, value: Any) -> Any:
        """Return `value` as a plain int or float, or raise an error that names `key`."""
        kind = Integral if self.whole else Real
        if isinstance(value, bool) or not isinstance(value, kind) or not self.holds(value):
            raise InputError(self.complaint(key, value))
        number: Any = value
        return int(number) if self.whole else float(number)


@dataclass(frozen=True)
class Choice:
    """One of a few named values."""

    options: tuple[Any, ...]

    def __str__(self) -> str:
        return "one of " + ", ".join(str(option).lower() for option in self.options)

    def check(self, key: str, value: Any) -> Any:
        if not any(isinstance(value, type(option)) and value == option for option in self.options):
            raise InputError(f"{key} must be {self}, not {value!r}")
        return value


def parameter(default: Any, allowed: Range | Choice) -> Any:
    """A field of a `Checked` dataclass. It may be None only if that is its default."""
    return field(default=default, metadata={"allowed": allowed})


class Checked:
    """A frozen dataclass that checks each `parameter` on construction."""

    def __post_init__(self: Any) -> None:
        for item in fields(self):
            value = getattr(self, item.name)
            if "allowed" in item.metadata and not (value is None and item.default is None):
                value = item.metadata["allowed"].check(item.name, value)
                object.__setattr__(self, item.name, value)


def need(holds: object, reason: str) -> None:
    """How a component says what it asks of its partners."""
    if not holds:
        raise InputError(reason)


FLAG = Choice((True, False))
COUNT = Range(1, whole=True)
PATHS = Range(100, 10**6, whole=True)  # Of a verification. Fewer give no standard error.
SEED = Range(0, 2**32 - 1, whole=True)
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
