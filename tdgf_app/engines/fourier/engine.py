"""The COS method as an engine, also on a forward variance curve."""

import copy
from collections.abc import Callable

import torch
from torch import Tensor

from tdgf_app.arrays import Pairs
from tdgf_app.contracts import European
from tdgf_app.engines.base import Estimate
from tdgf_app.engines.fourier.cos import cos_calls
from tdgf_app.engines.reference_engine import ReferenceEngine
from tdgf_app.models.affine import AffineModel
from tdgf_app.models.curve_move import CurveMove
from tdgf_app.models.curves import Curve

BUMP = 1e-3  # For differences in the curve: a share of its least volatility, or of the maturity.


class CosEngine(ReferenceEngine[AffineModel]):
    models, styles = (AffineModel,), (European,)

    def estimate(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        model, tolerance = self.model, self.effort.tolerance
        if model.curve is None:
            return Estimate(
                cos_calls(model, tau, y, state, tolerance), torch.full_like(y, tolerance)
            )
        state, move = CurveMove.split(state, model.state_size)
        calls, ages = torch.empty_like(y), model.age(state).detach()
        # Maturities of one octave can share a bump.
        octaves = tau.detach().log2().floor() if move else torch.zeros_like(ages)
        for age, octave in torch.column_stack([ages, octaves]).unique(dim=0).tolist():
            rows, curve = (ages == age) & (octaves == octave), Curve(model.curve.after(age))
            price = self._on_curves(y[rows], state[rows, 1:])
            if move:
                own = CurveMove(move.shift[rows], move.elapsed[rows])
                calls[rows] = _moved(price, curve, tau[rows], own, BUMP * 2**octave)
            else:
                calls[rows] = price(curve.pairs, tau[rows])
        return Estimate(calls, torch.full_like(y, tolerance))

    def _on_curves(self, y: Tensor, factors: Tensor) -> Callable[[Pairs, Tensor], Tensor]:
        def price(pairs: Pairs, tau: Tensor) -> Tensor:
            model = copy.copy(self.model)  # Unchecked, since a bump may pass the limits of users.
            object.__setattr__(model, "forward_variance", pairs)
            return cos_calls(model, tau, y, factors, self.effort.tolerance)

        return price


def _moved(
    price: Callable[[Pairs, Tensor], Tensor],
    curve: Curve,
    tau: Tensor,
    move: CurveMove,
    delay: float,
) -> Tensor:
    """The prices, which carry their derivatives in the move by finite differences."""
    # The calendar's difference moves the maturity too, and so no knot passes the expiry.
    tau = tau + move.elapsed
    calls = price(curve.pairs, tau)
    once, twice = (
        price(tuple((time + years, x) for time, x in curve.pairs), tau + years)
        for years in (delay, 2 * delay)
    )
    bump = BUMP * float(curve.roots.variances.min())
    higher, lower = (
        price(tuple((time, (root + shift) ** 2) for time, root in curve.roots.pairs), tau)
        for shift in (bump, -bump)
    )
    by_time, by_shift = (3 * calls - 4 * once + twice) / (2 * delay), (higher - lower) / (2 * bump)
    return calls + move.elapsed * by_time + move.shift * by_shift
