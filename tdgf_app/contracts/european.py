"""European calls and puts."""

from dataclasses import dataclass

from tdgf_app.contracts.base import Option


@dataclass(frozen=True, kw_only=True)
class European(Option):
    """One run serves calls and puts, at any rate and dividend yield."""

    kinds = ("call", "put")
    free_parameters = ("rate", "dividend_yield")
