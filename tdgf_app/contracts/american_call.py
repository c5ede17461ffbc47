"""The American call."""

from dataclasses import dataclass

from tdgf_app.contracts.american import American


@dataclass(frozen=True, kw_only=True)
class AmericanCall(American):
    kinds = ("call",)
    title = "American calls"
    side = -1
