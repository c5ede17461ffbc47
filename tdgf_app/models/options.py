"""The contracts that a run is trained for."""

from dataclasses import dataclass
from typing import ClassVar

from tdgf_app.models.base import Checked, parameter
from tdgf_app.ranges import MATURITY


@dataclass(frozen=True, kw_only=True)
class Option(Checked):
    """A contract, for all maturities up to `maturity` years."""

    maturity: float = parameter(1.0, MATURITY)

    kinds: ClassVar[tuple[str, ...]]
    is_american: ClassVar[bool] = False
    # Those of the model that may differ between training and pricing.
    free_parameters: ClassVar[tuple[str, ...]] = ()


@dataclass(frozen=True, kw_only=True)
class European(Option):
    """One run serves calls and puts, at any rate and dividend yield."""

    kinds = ("call", "put")
    free_parameters = ("rate", "dividend_yield")
