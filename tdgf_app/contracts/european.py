"""European calls and puts."""

from dataclasses import dataclass

from tdgf_app.contracts.base import Option


@dataclass(frozen=True, kw_only=True)
class European(Option):
    """One run serves calls, puts and their digitals, at any rate and dividend yield."""

    kinds = ("call", "put", "digital_call", "digital_put")
    title = "European options"
    takes_any_rates = True
