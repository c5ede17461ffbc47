"""American puts against finite differences, and rough Bergomi against Monte Carlo."""

import time

import numpy as np

import tdgf_app
from benchmarks.runs import Runs, medians, payback
from benchmarks.training_speed import Rows, row_of
from tdgf_app.pricing.pricer import engine_of
from tdgf_app.pricing.request import options_of
from tdgf_app.pricing.valuation import value
from tests.peers import american_prices
from tests.support import overrides_of, published_errors, published_sets

(IKONEN_TOIVANEN,) = published_sets("heston", "american")
AMERICAN = (
    "option=american_put",
    *overrides_of(IKONEN_TOIVANEN.iloc[0], "rate"),
    "option.maturity=0.25",
)
MATURITIES = np.array([[0.1], [0.25], [0.5], [1.0]])
STRIKES = np.exp(np.array([-0.5, -0.3, -0.15, 0, 0.1, 0.2, 0.3]) * MATURITIES**0.5)


def american(runs: Runs) -> Rows:
    run, rows = runs(*AMERICAN), IKONEN_TOIVANEN
    pricer, spots = run.pricer, (rows["spot"] / 10).to_numpy()
    error = published_errors(pricer, rows).max()
    yield row_of("the Ikonen–Toivanen puts", run, error, runs())
    (own,) = medians([lambda: pricer.price(spots, 1, 0.25, "put")], 20)
    yield "Its 5 puts: network", f"{1e3 * own:.1f} ms", f"{error:.1e}", ""
    # QuantLib counts whole days. Four times the years at a quarter of the pace is the same option.
    slowed = {
        key: getattr(pricer.model, key) / 4
        for key in ("v0", "mean_reversion", "long_run_variance", "vol_of_vol", "rate")
    }
    model = tdgf_app.Heston(rho=pricer.model.rho, **slowed)
    for size in (20, 30, 44, 66, 100, 150):
        start = time.perf_counter()
        gap = np.abs(american_prices(model, spots, 365, size) - rows["price"] / 10).max()
        seconds = time.perf_counter() - start
        if gap <= error:
            break
    what = f"Its 5 puts: QuantLib's finite differences, {size} steps"
    yield what, f"{1e3 * seconds:.0f} ms", f"{gap:.1e}", payback(run.seconds, own, seconds)


def simulated(paths: int) -> tuple[np.ndarray, np.ndarray]:
    """The rough Bergomi surface, and its uncertainty."""
    reference = tdgf_app.ReferencePricer(tdgf_app.RoughBergomi(), paths=paths)
    shape = np.broadcast_shapes(STRIKES.shape, MATURITIES.shape)
    request = options_of(reference.model, "call", None, spot=1, strike=STRIKES, maturity=MATURITIES)
    prices, uncertainty = (x.numpy().reshape(shape) for x in value(engine_of(reference), request))
    return prices, uncertainty


def bergomi(runs: Runs) -> Rows:
    run, (exact, uncertainty) = runs("model=rough_bergomi"), simulated(2_000_000)
    error = np.abs(run.pricer.price(1, STRIKES, MATURITIES) - exact).max()
    row = row_of("`model=rough_bergomi`", run, error, runs())
    yield (
        *row[:2],
        f"{error:.1e} from 2 million paths, which resolve {uncertainty.max():.1e}",
        row[3],
    )
    (own,) = medians([lambda: run.pricer.price(1, STRIKES, MATURITIES)], 20)
    yield "Its 28 calls: network", f"{1e3 * own:.1f} ms", "the same", ""
    for paths in (25_000, 50_000, 100_000, 200_000, 400_000):
        start = time.perf_counter()
        gap = np.abs(simulated(paths)[0] - exact).max()
        seconds = time.perf_counter() - start
        if gap <= error:
            break
    yield (
        f"Its 28 calls: {paths:,} paths",
        f"{seconds:.2f} s",
        f"{gap:.1e}",
        payback(run.seconds, own, seconds),
    )
