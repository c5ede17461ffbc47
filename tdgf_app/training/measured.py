"""Finished steps as a pricer, with all that is known of its errors."""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tdgf_app.engines.network.engine import NetworkEngine
from tdgf_app.engines.network.solution import Solution
from tdgf_app.errors import TdgfWarning
from tdgf_app.pricing.verification.self_check import ErrorSize, SelfCheck, uncertainties
from tdgf_app.reports.accuracy import Errors, worst
from tdgf_app.reports.error_meter import ErrorMeter


class Measured(NamedTuple):
    engine: NetworkEngine
    errors: Errors | None  # Against the reference.
    check: SelfCheck | None

    @staticmethod
    def of(solution: Solution, meter: ErrorMeter, paths: int, tolerance: float) -> "Measured":
        """Without `paths` it does not check itself. With no measure at all, `tolerance` stands."""
        steps = solution.steps
        errors = [meter.step_errors(steps, k + 1) for k in range(len(steps))]
        engine = NetworkEngine(solution, [tolerance] * len(steps), companions=meter.companions)
        can_check = paths and solution.setting.trial.is_smooth
        check = SelfCheck.of(engine, paths) if can_check else None
        if check and not check.verification.error.isfinite().all():
            warnings.warn("the self-check met a price that is not a number", TdgfWarning, 2)
            check = None
        if check and (meter.is_sparse or not any(errors)):
            proven = uncertainties([x and ErrorSize(x.proven, x.proven) for x in errors])
            sizes = np.maximum(check.uncertainties(solution), proven).tolist()
        elif any(errors):
            sizes = uncertainties([x and ErrorSize(x.largest, x.proven) for x in errors])
        else:
            sizes = engine.errors
        return Measured(replace(engine, errors=sizes), worst(errors), check)

    def metrics(self) -> dict[str, float | None]:
        errors, size = self.errors, self.check and self.check.size()
        return {
            "max_error": errors and errors.largest,
            "relative_l2_error": errors and errors.relative_l2,
            "volatility_rms_bp": errors and errors.volatility_rms_bp,
            "volatility_max_bp": errors and errors.volatility_max_bp,
            "proven_error": errors and errors.proven,
            "self_check_error": size and size.largest,
            "self_check_proven_error": size and size.proven,
        }
