"""Finished steps as a pricer, with all that is known of its errors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tdgf_app.engines.network.engine import NetworkEngine
from tdgf_app.engines.network.solution import Solution
from tdgf_app.errors import warn
from tdgf_app.models.diffusion import Diffusion
from tdgf_app.pricing.verification.self_check import ErrorSize, SelfCheck, uncertainties
from tdgf_app.reports.accuracy import Errors, worst
from tdgf_app.reports.error_meter import ErrorMeter


class Measured(NamedTuple):
    engine: NetworkEngine
    errors: Errors | None  # Against the reference.
    check: SelfCheck | None

    @staticmethod
    def of(solution: Solution, meter: ErrorMeter, paths: int, tolerance: float) -> "Measured":
        """Without `paths` it does not check itself, and `tolerance` stands for what is unknown."""
        steps = solution.steps
        errors = [meter.step_errors(steps, k + 1) for k in range(len(steps))]
        engine = NetworkEngine(solution, [tolerance] * len(steps), companions=meter.companions)
        can_check = paths and solution.setting.trial.is_smooth
        check = SelfCheck.of(engine, paths) if can_check else None
        sizes = uncertainties([x and ErrorSize(x.largest, x.proven) for x in errors])
        is_covered = any(errors) and not (meter.is_sparse or meter.unpriced)
        if check is None and (meter.unpriced or not any(errors)):
            sizes = [max(size, tolerance) for size in sizes]
        elif check and (not is_covered or _contradicts(check, solution, sizes)):
            if meter.is_sparse:  # Its noise would hide what the check has found.
                sizes = uncertainties([x and ErrorSize(x.proven, x.proven) for x in errors])
            sizes = np.maximum(check.uncertainties(solution), sizes).tolist()
        if check and not check.is_finite:
            warn("the self-check met a price that is not a number, so the error is unknown")
        return Measured(replace(engine, errors=sizes), worst(errors), check)

    def metrics(self) -> dict[str, float | None]:
        errors, size = self.errors, self.check and self.check.size()
        # A simulation of a diffusion is far less exact than its network. Its own check is not.
        own = self.check if isinstance(self.engine.model, Diffusion) else None
        return {
            "max_error": errors and errors.largest,
            "relative_l2_error": errors and errors.relative_l2,
            "volatility_rms_bp": errors and errors.volatility_rms_bp,
            "volatility_max_bp": errors and errors.volatility_max_bp,
            "proven_error": errors and errors.proven,
            "self_check_error": size and size.largest,
            "self_check_proven_error": size and size.proven,
            "self_check_rms_bp": own and own.volatility_rms_bp(),
        }


def _contradicts(check: SelfCheck, solution: Solution, sizes: Sequence[float]) -> bool:
    """Whether it has failed, or proved a larger error than the reference's `sizes` allow."""
    found = zip(check.sizes(solution), sizes, strict=True)
    return not check.is_finite or any(own and own.proven > size for own, size in found)
