"""American calls, as puts on the strike with the share as the unit of account."""

from dataclasses import replace

from torch import Tensor

from tdgf_app.contracts import American, AmericanPut
from tdgf_app.engines.base import Engine, Estimate
from tdgf_app.engines.formulas.tree import TreeEngine
from tdgf_app.engines.reference_engine import NO_CURVE, ReferenceEngine, first_able
from tdgf_app.engines.simulation.longstaff_schwartz import LongstaffSchwartz
from tdgf_app.errors import InputError
from tdgf_app.market.market import Market
from tdgf_app.models import BlackScholes, Model
from tdgf_app.models.affine import AffineModel
from tdgf_app.ranges import need


def mirrored(model: Model) -> Model:
    """In that unit, the variance's noise gains the drift ρ√V, which the mean reversion takes up."""
    swapped = model.with_market(Market(rate=model.dividend_yield, dividend_yield=model.rate))
    if not isinstance(swapped, AffineModel):
        return swapped
    reversion = swapped.mean_reversion - swapped.rho * swapped.vol_of_vol
    need(reversion > 0, "the variance does not revert with the share as the unit")
    level = swapped.mean_reversion * swapped.long_run_variance / reversion
    return replace(swapped, rho=-swapped.rho, mean_reversion=reversion, long_run_variance=level)


class MirrorEngine(ReferenceEngine[Model]):
    models, styles = (BlackScholes, AffineModel), (American,)
    has_derivatives = False
    is_slow = True

    def objection(self) -> str:
        if self.model.curve:
            return NO_CURVE
        try:
            self._puts()
        except InputError as error:
            return str(error)
        return ""

    @property
    def errs_low(self) -> bool:  # type: ignore[override]
        return self._puts().errs_low

    def _puts(self) -> Engine:
        candidates = (TreeEngine, LongstaffSchwartz)
        return first_able(candidates, mirrored(self.model), AmericanPut(), self.effort)

    def estimate(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        found, uncertainty = self._puts().estimate(tau, -y, state)
        return Estimate(y.exp() * found + y.expm1(), y.exp() * uncertainty)
