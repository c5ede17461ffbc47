"""What a run has come to, and what speaks against it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from tdgf_app.engines.network.engine import NetworkEngine


def _is_inexact(metrics: Mapping[str, Any]) -> bool:
    proven = max(metrics.get(key) or 0 for key in ("proven_error", "self_check_proven_error"))
    return bool(proven > metrics.get("tolerance", 0))


class Result(NamedTuple):
    engine: NetworkEngine | None  # Of the finished steps.
    metrics: dict[str, Any]  # Only the leader of a finished run has any.
    early_end: str = ""  # Where a time limit or a callback has stopped it.

    @property
    def doubts(self) -> list[str]:
        doubts, metrics = [self.early_end] if self.early_end else [], self.metrics
        if _is_inexact(metrics):
            doubts.append(
                f"this run is less accurate than tolerance={metrics['tolerance']:g}. "
                "Try more time_grid.steps or optimizer.stages"
            )
        for name, own in metrics.get("companions", {}).items():
            if _is_inexact(own):
                doubts.append(f"its {name} solution is less accurate than {own['tolerance']:g}")
        if count := metrics.get("unchecked_options"):
            doubts.append(f"the reference did not converge for {count} of the checked options")
        return doubts
