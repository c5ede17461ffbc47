"""Barriers under the spot."""

from dataclasses import dataclass

from tdgf_app.contracts.barrier import Barrier, NoTouch


@dataclass(frozen=True, kw_only=True)
class DownBarrier(Barrier):
    kinds = ("call", "put", *NoTouch.kinds, "digital_call", "digital_put")
    title = "down barriers"
    side = 1
