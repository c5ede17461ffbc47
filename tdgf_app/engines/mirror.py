"""American calls, as puts on the strike with the share as the unit of account."""

from dataclasses import dataclass, replace

from torch import Tensor

from tdgf_app.contracts import Option
from tdgf_app.engines.base import Engine, Estimate
from tdgf_app.models import Model
from tdgf_app.models.affine import AffineModel
from tdgf_app.ranges import need


def mirrored(model: Model) -> Model:
    """In that unit, the variance's noise gains the drift ρ√V, which the mean reversion takes up."""
    swapped = replace(model, rate=model.dividend_yield, dividend_yield=model.rate)
    if not isinstance(swapped, AffineModel):
        return swapped
    reversion = swapped.mean_reversion - swapped.rho * swapped.vol_of_vol
    need(reversion > 0, "the variance does not revert with the share as the unit")
    level = swapped.mean_reversion * swapped.long_run_variance / reversion
    return replace(swapped, rho=-swapped.rho, mean_reversion=reversion, long_run_variance=level)


@dataclass
class MirrorEngine(Engine):
    model: Model
    option: Option
    puts: Engine  # Under the `mirrored` model.

    has_derivatives = False
    is_slow = True

    def estimate(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        found, uncertainty = self.puts.estimate(tau, -y, state)
        return Estimate(y.exp() * found + y.expm1(), y.exp() * uncertainty)
