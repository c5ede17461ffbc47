"""Barriers above the spot."""

from dataclasses import dataclass

from tdgf_app.contracts.barrier import Barrier, NoTouch


@dataclass(frozen=True, kw_only=True)
class UpBarrier(Barrier):
    kinds = ("put", "call", *NoTouch.kinds, "digital_call", "digital_put")
    title = "up barriers"
    side = -1
