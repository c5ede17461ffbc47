"""The independent pricer against which trained ones are measured."""

from tdgf_app.errors import InputError
from tdgf_app.models.base import Model
from tdgf_app.models.options import European
from tdgf_app.pricing.pricer import Pricer
from tdgf_app.ranges import Range
from tdgf_app.reference.engines import reference_engine

TOLERANCE = Range(1e-12, 1e-3)


class ReferencePricer(Pricer):
    """Prices by the Black–Scholes formula or the COS method, to `tolerance` times the strike.

    >>> from tdgf_app import Heston
    >>> model = Heston(
    ...     v0=0.04, mean_reversion=1.5, long_run_variance=0.04, vol_of_vol=0.3, rho=-0.7
    ... )
    >>> round(float(ReferencePricer(model).price(100, 100, 0.02, rate=0.05)), 4)
    1.1775
    """

    def __init__(self, model: Model, *, tolerance: float = 5e-10) -> None:
        if not isinstance(model, Model):
            raise InputError(f"model must be a model such as tdgf_app.Heston(), not {model!r}")
        tolerance = TOLERANCE.check("tolerance", tolerance)
        super().__init__(reference_engine(model, European(), tolerance))
