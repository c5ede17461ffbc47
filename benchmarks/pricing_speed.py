"""How long pricing takes, against QuantLib and our own COS pricer."""

import itertools

import numpy as np
import torch

import tdgf_app
from benchmarks.bare import bare_products
from benchmarks.runs import Runs, measured, medians, payback
from benchmarks.training_speed import Rows
from tdgf_app.engines.fourier.characteristic import tabulate
from tests.peers import quantlib_price, rough_heston_engine

DAYS = 219  # Between two steps.
MATURITY = DAYS / 365
STRIKES = np.linspace(0.7, 1.3, 47)
SMILES = 20  # In a row.
POINTS, CHECKED = 1_000_000, 20_000
COS_TOLERANCE = 3e-4  # Its errors are far under its tolerance.

MEMORY = r"""
import re, sys, tdgf_app
def megabytes(key):
    return int(re.search(key + r":\s*(\d+)", open("/proc/self/status").read())[1]) // 1024
pricer = tdgf_app.load(sys.argv[1])
paths = tdgf_app.simulate(pricer.model, [0.3], 1000)
spot, state = paths.spot[0].repeat(1000), paths.state[0].repeat(1000, 0)
before = megabytes("VmRSS")
pricer.price(spot, 1, 0.6, state=state)
print(megabytes("VmHWM") - before)
"""


def pricing(runs: Runs) -> Rows:
    run = runs()
    pricer, model = run.pricer, run.pricer.model
    exact = tdgf_app.ReferencePricer(model, tolerance=1e-8)
    cos = tdgf_app.ReferencePricer(model, tolerance=COS_TOLERANCE)

    def quantlib(strikes: np.ndarray) -> list[float]:
        engine = rough_heston_engine(model, 1, lifted=True)
        return [quantlib_price(engine, strike, DAYS) for strike in strikes]

    # A new maturity each time, so that nothing could be reused.
    maturities = (MATURITY + 1e-6 * index for index in itertools.count())
    one, peer, own, greeks, bare, fourier = medians(
        [
            lambda: quantlib(STRIKES[23:24]),
            lambda: quantlib(STRIKES),
            lambda: [pricer.price(1, STRIKES, next(maturities)) for _ in range(SMILES)],
            lambda: [pricer.greeks(1, STRIKES, next(maturities)) for _ in range(SMILES)],
            bare_products(pricer, len(STRIKES), torch.float64, SMILES),
            lambda: cos.price(1, STRIKES, next(maturities)),
        ],
        100,
    )
    own, greeks, bare = own / SMILES, greeks / SMILES, bare / SMILES
    smile = exact.price(1, STRIKES, MATURITY)
    rough = tdgf_app.ReferencePricer(tdgf_app.RoughHeston(), tolerance=1e-8).price(
        1, STRIKES, MATURITY
    )
    peer_error = f"{np.abs(quantlib(STRIKES) - rough).max():.0e} from rough Heston"
    own_error, cos_error = (
        np.abs(x.price(1, STRIKES, MATURITY) - smile).max() for x in (pricer, cos)
    )
    yield "A smile of 47 strikes: QuantLib, `Lifted`", f"{1e3 * peer:.2f} ms", peer_error, ""
    yield (
        "A smile: network",
        f"{1e6 * own:.0f} µs",
        f"{own_error:.1e}",
        f"{peer / own:.1f} × faster than QuantLib; {own / bare:.1f} × its products",
    )
    yield "Its Greeks", f"{1e6 * greeks:.0f} µs", "", f"{greeks / own:.1f} × its prices"
    cost = payback(run.seconds, own, fourier)
    yield "A smile: our COS", f"{1e3 * fourier:.2f} ms", f"{cos_error:.1e}", cost

    paths = tdgf_app.simulate(model, [1 - MATURITY], POINTS // 10, max_step=0.01)
    spot, state = np.tile(paths.spot[0], 10), np.tile(paths.state[0], (10, 1))
    few = (spot[:CHECKED], 1, MATURITY, "call", state[:CHECKED])
    inception = [np.eye(1, 1 + model.state_size)]
    bulk, bare, fourier, riccati = medians(
        [
            lambda: pricer.price(spot, 1, MATURITY, state=state),
            bare_products(pricer, POINTS, torch.float32),
            lambda: cos.price(*few),
            lambda: tabulate(model, np.array([MATURITY]), inception, COS_TOLERANCE, False),
        ],
        5,
    )
    own, fourier = bulk / POINTS, (fourier - riccati) / CHECKED
    truth = tdgf_app.ReferencePricer(model, tolerance=3e-7).price(*few)
    found = (pricer.price(spot, 1, MATURITY, state=state)[:CHECKED], cos.price(*few))
    own_error, cos_error = (np.abs(prices - truth).max() for prices in found)
    memory = measured("-c", MEMORY, run.folder).output.strip()
    yield "A new (spot, state): QuantLib, `Lifted`", f"{1e3 * one:.2f} ms", peer_error, ""
    what = f"Each of a million (spot, state): network ({memory} MB beyond the inputs)"
    yield (
        what,
        f"{1e6 * own:.2f} µs",
        f"{own_error:.1e}",
        f"{one / own:,.0f} × faster than QuantLib; {bulk / bare:.1f} × its products",
    )
    cost = payback(run.seconds, own, fourier)
    yield (
        "Each (spot, state): our COS, Riccati solution at hand",
        f"{1e6 * fourier:.1f} µs",
        f"{cos_error:.1e}",
        cost,
    )
