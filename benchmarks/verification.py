"""`verify` and `uncertainty` against the true errors."""

import itertools

import numpy as np

from benchmarks.beyond_fourier import AMERICAN
from benchmarks.runs import Runs, medians
from benchmarks.volatility_accuracy import BLIND, HARD, Rows
from tdgf_app.calibration.shipped import shipped_family
from tdgf_app.pricing.pricer import engine_of
from tdgf_app.pricing.verification.self_check import SelfCheck
from tests.markets import TRUTHS
from tests.peers import american_prices
from tests.support import ROUGHEST, true_errors

MODELS = {
    "Black–Scholes": ("model=black_scholes",),
    "Heston": ("model=heston",),
    "Lifted Heston": (),
    "Rough Heston": ("model=rough_heston",),
    "Rough Heston, H = 0.07": HARD,
    "Rough Bergomi": ("model=rough_bergomi",),
}
AMERICAN_CASES = {
    "Ikonen–Toivanen": AMERICAN,
    "Vol-of-vol 2, far from Feller's condition": (
        *("option=american_put", "model=heston", "model.rate=0.05", "model.rho=-0.7"),
        *("model.v0=0.04", "model.long_run_variance=0.04", "model.mean_reversion=1"),
        "model.vol_of_vol=2",
    ),
}
BAYER_BRENEIS = (
    *("option=american_put", "model=rough_heston", "model.rate=0.06", "model.v0=0.02"),
    *("model.mean_reversion=0.3", f"model.long_run_variance={0.02 / 0.3}"),
    *("model.hurst=0.1", "model.vol_of_vol=0.3", "model.rho=-0.7"),
)


def _judged(pricer: object) -> str:
    """As shares of the largest true error. What the reference cannot resolve is let off."""
    arguments, errors, doubts = true_errors(pricer)
    largest, some = np.abs(errors).max(), np.s_[[1, -1], 8:-7:6]
    spots, maturities = (np.broadcast_to(x, errors.shape)[some] for x in arguments[::2])
    found = pricer.verify(spots, 1, maturities)
    miss = np.abs(found["error"] - errors[some]) - 4 * found["standard_error"] - doubts[some]
    claimed = pricer.uncertainty(*arguments)
    return (
        f"{largest:.1e}, reference to {doubts.max():.0e}; beyond four standard errors "
        f"{max(miss.max(), 0) / largest:.2f}; standard error "
        f"{found['standard_error'].max() / largest:.2f}; uncertainty {claimed.max() / largest:.1f}"
        f", of which the error takes {((np.abs(errors) - doubts) / claimed).max():.2f}"
    )


def verify(runs: Runs) -> Rows:
    for name, overrides in MODELS.items():
        yield name, _judged(runs(*overrides, BLIND).pricer)
        yield f"{name}, crude", _judged(runs(*overrides, *ROUGHEST).pricer)


def members(_: Runs) -> Rows:
    for name, model in TRUTHS.items():
        family = shipped_family(name)
        member = family.with_parameters(**{key: getattr(model, key) for key in family.ranges})
        yield f"A member of the {name} family", _judged(member)


def corners(runs: Runs) -> Rows:
    family, shares, ratios = runs("experiment=parametric", "model=heston", BLIND).pricer, [], []
    for corner in itertools.product(*family.ranges.values()):
        member = family.with_parameters(**dict(zip(family.ranges, corner, strict=True)))
        arguments, errors, doubts = true_errors(member, 1e-6)
        claimed = member.uncertainty(*arguments)
        shares.append(((np.abs(errors) - doubts) / claimed).max())
        ratios.append(claimed.max() / np.abs(errors).max())
    yield (
        f"The {len(shares)} corners of parametric Heston",
        f"errors take up to {max(shares):.2f} of the uncertainty, which is {min(ratios):.1f} to "
        f"{max(ratios):.1f} times the largest",
    )


def bounds(runs: Runs) -> Rows:
    spots = np.array([0.8, 0.9, 0.95, 1.0, 1.1])
    for name, overrides in AMERICAN_CASES.items():
        pricer = runs(*overrides, BLIND).pricer
        days = int(365 * pricer.max_maturity)
        exact, arguments = american_prices(pricer.model, spots, days, 200), (spots, 1, days / 365)
        found = pricer.verify(*arguments, "put")
        outside = np.maximum(found["lower"] - exact, exact - found["upper"]).clip(min=0)
        yield (
            name,
            f"{np.abs(found['price'] - exact).max():.1e}, with an uncertainty of "
            f"{pricer.uncertainty(*arguments, 'put').max():.1e}; bounds "
            f"{(found['upper'] - found['lower']).max():.1e} apart, missed by {outside.max():.0e}",
        )
    found = runs(*BAYER_BRENEIS, BLIND).pricer.verify(100, 105, 1, "put", paths=4000)
    yield "Bayer and Breneis's put", "{price:.4f}, in [{lower:.4f}, {upper:.4f}]".format(**found)


def self_check_time(runs: Runs) -> Rows:
    run = runs("self_check_paths=0")
    engine, whole = engine_of(run.pricer), run.process.seconds
    tasks = {
        "The default run's self-check": lambda: SelfCheck.of(engine),
        "`verify` of one option": lambda: run.pricer.verify(100, 100, 1),
    }
    for name, seconds in zip(tasks, medians(list(tasks.values()), 3), strict=True):
        yield name, f"{seconds:.1f} s", "", f"{seconds / whole:.2f} × the command without it"
