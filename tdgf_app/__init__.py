"""Option pricing by the time-stepping deep gradient flow method.

    pricer = tdgf_app.train(tdgf_app.LiftedHeston(n=5))  # Or tdgf_app.load("outputs/first").
    pricer.price(spot=100, strike=[90, 100], maturity=0.5, kind="put")

The names in `__all__` are the public interface. Submodules are internal.
"""

import importlib
from typing import TYPE_CHECKING

from tdgf_app import moved as moved  # It lets old names of modules be imported.
from tdgf_app.errors import InputError, NumericalError, TdgfError, TdgfWarning

if TYPE_CHECKING:
    from tdgf_app.calibration.calibrate import calibrate
    from tdgf_app.contracts.dated import (
        Asian,
        Autocallable,
        Bermudan,
        Cliquet,
        Contract,
        DiscreteBarrier,
        ForwardStart,
        VarianceSwap,
    )
    from tdgf_app.engines.simulation.simulate import simulate
    from tdgf_app.io.chains.read import read_chain
    from tdgf_app.market.market import Market
    from tdgf_app.models import (
        Basket,
        BlackScholes,
        Coefficients,
        Diffusion,
        Heston,
        LiftedHeston,
        PathDependent,
        RoughBergomi,
        RoughHeston,
        Sabr,
        TwoFactorBergomi,
    )
    from tdgf_app.pricing.dated.value import value
    from tdgf_app.pricing.reference_pricer import ReferencePricer
    from tdgf_app.pricing.storage import load
    from tdgf_app.risks.api import risk
    from tdgf_app.training.api import train

__all__ = [
    "Asian",
    "Autocallable",
    "Basket",
    "Bermudan",
    "BlackScholes",
    "Cliquet",
    "Coefficients",
    "Contract",
    "Diffusion",
    "DiscreteBarrier",
    "ForwardStart",
    "Heston",
    "InputError",
    "LiftedHeston",
    "Market",
    "NumericalError",
    "PathDependent",
    "ReferencePricer",
    "RoughBergomi",
    "RoughHeston",
    "Sabr",
    "TdgfError",
    "TdgfWarning",
    "TwoFactorBergomi",
    "VarianceSwap",
    "calibrate",
    "load",
    "read_chain",
    "risk",
    "simulate",
    "train",
    "value",
]

# Imported on first use, so that the command line can answer before torch has loaded.
_HOMES = {
    "calibrate": "calibration.calibrate",
    "Market": "market.market",
    "read_chain": "io.chains.read",
    "simulate": "engines.simulation.simulate",
    "ReferencePricer": "pricing.reference_pricer",
    "load": "pricing.storage",
    "risk": "risks.api",
    "train": "training.api",
    "value": "pricing.dated.value",
    **dict.fromkeys(("Asian", "Autocallable", "Bermudan", "Cliquet"), "contracts.dated"),
    **dict.fromkeys(
        ("Contract", "DiscreteBarrier", "ForwardStart", "VarianceSwap"), "contracts.dated"
    ),
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES.get(name, 'models')}"), name)


def __dir__() -> list[str]:
    return __all__
