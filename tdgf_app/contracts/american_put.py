"""The American put."""

from dataclasses import dataclass

from tdgf_app.contracts.american import American


@dataclass(frozen=True, kw_only=True)
class AmericanPut(American):
    kinds = ("put",)
    title = "American puts"
    side = 1
