"""The independent pricer against which trained ones are measured."""

from tdgf_app.contracts import AmericanCall, AmericanPut, DownBarrier, European, UpBarrier
from tdgf_app.engines.reference import reference_engine
from tdgf_app.errors import InputError, warn
from tdgf_app.models.base import Model
from tdgf_app.pricing.pricer import Pricer
from tdgf_app.ranges import MATURITY, REFERENCE_TOLERANCE, Choice, WholeRange
from tdgf_app.torch_settings import own_torch_settings

PATHS = WholeRange(2000, 10**7)
OPTIONS = {
    "european": European,
    "american_put": AmericanPut,
    "american_call": AmericanCall,
    "down_barrier": DownBarrier,
    "up_barrier": UpBarrier,
}


class ReferencePricer(Pricer):
    """Prices by the Black–Scholes formula or the COS method, to `tolerance` times the strike.

    Rough Bergomi is simulated on `paths` paths, and so are barriers outside Black–Scholes. American
    options take a tree or Longstaff–Schwartz. `uncertainty` tells how exact those are. They give no
    Greeks and no digitals.

    >>> from tdgf_app import Heston
    >>> model = Heston(
    ...     v0=0.04, mean_reversion=1.5, long_run_variance=0.04, vol_of_vol=0.3, rho=-0.7
    ... )
    >>> round(float(ReferencePricer(model).price(100, 100, 0.02, rate=0.05)), 4)
    1.1775
    """

    def __init__(
        self,
        model: Model,
        option: str = "european",
        *,
        tolerance: float = 5e-10,
        paths: int | None = None,
    ) -> None:
        if not isinstance(model, Model):
            raise InputError(f"model must be a model such as tdgf_app.Heston(), not {model!r:.60}")
        contract = OPTIONS[Choice(tuple(OPTIONS)).check("option", option)](maturity=MATURITY.high)
        tolerance = REFERENCE_TOLERANCE.check("tolerance", tolerance)
        paths = None if paths is None else PATHS.check("paths", paths)
        if note := contract.flat_rates_note(model.market):
            warn(note)
            model = model.with_market(model.market.flat())
        with own_torch_settings():
            super().__init__(reference_engine(model, contract, tolerance, paths=paths))
