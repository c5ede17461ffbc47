"""Which reference method prices which model."""

from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from tdgf_app.contracts import AmericanPut, European, Option
from tdgf_app.described import class_at
from tdgf_app.engines.base import Engine, Estimate
from tdgf_app.engines.formulas.black_scholes import BlackScholesEngine
from tdgf_app.engines.formulas.tree import TreeEngine
from tdgf_app.engines.fourier.cos import cos_calls
from tdgf_app.engines.mirror import MirrorEngine, mirrored
from tdgf_app.engines.simulation.bergomi_monte_carlo import BergomiMonteCarlo
from tdgf_app.errors import InputError
from tdgf_app.models import BlackScholes, Model, RoughBergomi
from tdgf_app.models.affine import AffineModel

COS_METHODS = {
    "adaptive": f"{__name__}.CosEngine",
    "paper": "tdgf_app.engines.fourier.paper_cos.PaperCosEngine",
}


class NoReferenceError(InputError):
    """No reference method covers a model."""


@dataclass
class CosEngine(Engine):
    model: AffineModel
    option: Option
    tolerance: float

    def estimate(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        model: Any = self.model
        if model.curve is None:
            calls = cos_calls(model, tau, y, state, self.tolerance)
        else:
            calls, ages = torch.empty_like(y), state[:, 0].detach()
            for age in ages.unique().tolist():
                aged, rows = replace(model, forward_variance=model.curve.after(age)), ages == age
                calls[rows] = cos_calls(aged, tau[rows], y[rows], state[rows, 1:], self.tolerance)
        return Estimate(calls, torch.full_like(y, self.tolerance))


def reference_engine(
    model: Model,
    option: Option,
    tolerance: float,
    method: str = "adaptive",
    paths: int | None = None,
) -> Engine:
    """`tolerance` and `method` are for the COS method, and `paths` is for simulations."""
    effort = {} if paths is None else {"paths": paths}
    if option.is_american and option.side < 0 and isinstance(model, BlackScholes | AffineModel):
        try:
            puts = reference_engine(mirrored(model), AmericanPut(), tolerance, method, paths)
        except InputError as error:
            raise NoReferenceError(f"these American calls have no reference: {error}") from None
        return MirrorEngine(model, option, puts)
    if isinstance(model, BlackScholes):
        return (TreeEngine if option.is_american else BlackScholesEngine)(model, option)
    is_plain = not (option.is_american or option.has_barrier or method == "paper")
    if isinstance(model, AffineModel) and model.curve and not is_plain:
        raise NoReferenceError(
            "a forward_variance curve has a reference only for European options, by adaptive COS"
        )
    if isinstance(model, AffineModel | RoughBergomi) and option.has_barrier:
        from tdgf_app.engines.simulation.barrier_monte_carlo import (
            BarrierMonteCarlo,  # Imports SciPy.
        )

        european = reference_engine(model, European(), tolerance, method, paths)
        return BarrierMonteCarlo(model, option, european, **effort)
    if isinstance(model, AffineModel) and option.is_american:
        from tdgf_app.engines.simulation.longstaff_schwartz import (
            LongstaffSchwartz,  # Imports SciPy.
        )

        return LongstaffSchwartz(model, option, **effort)
    if isinstance(model, AffineModel):
        engine: Engine = class_at(COS_METHODS[method])(model, option, tolerance)
        return engine
    if isinstance(model, RoughBergomi) and not option.is_american:
        return BergomiMonteCarlo(model, option, **effort)
    raise NoReferenceError(
        f"there is no reference pricer for {type(option).__name__} under {type(model).__name__}"
    )
