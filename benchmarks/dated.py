"""Contracts with dates: whether their errors are honest, and their times beside QuantLib's."""

import functools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import QuantLib as ql

import tdgf_app
from benchmarks.runs import Runs, measured, medians
from benchmarks.volatility_accuracy import Rows
from tdgf_app import Asian, Bermudan, Cliquet, Contract, ReferencePricer, value
from tests import dated
from tests.dated import HESTON, PHOENIX, ROUGH_HESTON, Plain, evenly
from tests.diffusions import MyHeston, rms
from tests.peers import asian_option, heston_process
from tests.support import ROOT, heston

SEEDS, GREEK_SEEDS = 200, 40
DAYS = 30 * np.arange(1, 13)
WILD_HESTON = heston(0.04, 0.5, 0.04, 1.0, -0.9)
CLIQUET = Cliquet(times=evenly(1, 12), local_floor=-0.02, local_cap=0.02, global_floor=0)

Case = tuple[str, Contract, object, float]


def _plain(name: str, model: object, twin: object, *terms: object) -> Case:
    kind, strike, maturity = terms
    exact = ReferencePricer(twin, tolerance=1e-8).price(100, strike, maturity, kind)
    return name, Plain(*terms), model, float(exact)


def _finer(name: str, contract: Contract, model: object, share: float = 8) -> Case:
    """Where no other method has a price, a far longer run stands in."""
    tolerance = value(contract, model, 100, seed=SEEDS).standard_error / share
    return name, contract, model, value(contract, model, 100, None, tolerance, SEEDS).price


def _cases() -> Iterator[Case]:
    yield from ((f"Black–Scholes, {name}", *case) for name, case in dated.PUBLISHED.items())
    yield _plain("Heston, a put", HESTON, HESTON, "put", 90, 1)
    yield _plain("Wild Heston, a digital", WILD_HESTON, WILD_HESTON, "digital_call", 105, 2)
    yield _plain("Rough Heston, a call", ROUGH_HESTON, ROUGH_HESTON, "call", 115, 1)
    own = MyHeston()
    yield _plain("Heston as a diffusion, a put", own, own.reference().model, "put", 90, 0.25)
    yield _finer("Heston, an Asian call", Asian(strike=100, times=DAYS / 365), HESTON)
    yield _finer("Rough Bergomi, a cliquet", CLIQUET, tdgf_app.RoughBergomi())
    yield _finer("Rough Bergomi, a phoenix", PHOENIX, tdgf_app.RoughBergomi())


def _honesty(found: list[tuple[float, float]], exact: float) -> str:
    errors, reported = np.array(found).T - [[exact], [0]]
    beyond = np.mean(np.abs(errors) > 2 * reported)
    sizes = f"it reports {rms(reported):.2g}, and errs by {rms(errors):.2g}"
    return f"{beyond:.1%} of {len(found)} runs beyond twice the reported error; {sizes}"


def dated_errors(runs: Runs) -> Rows:
    for name, contract, model, exact in _cases():
        results = (value(contract, model, 100, seed=seed) for seed in range(SEEDS))
        yield name, _honesty([(x.price, x.standard_error) for x in results], exact)


def dated_greeks(runs: Runs) -> Rows:
    exact = ReferencePricer(HESTON).greeks(100, 105, 0.5, "digital_call")
    digital = Plain("digital_call", 105, 0.5)
    found = [value(digital, HESTON, 100, seed=seed).greeks() for seed in range(GREEK_SEEDS)]
    for name in ("delta", "gamma", "vega"):
        pairs = [(x[name], x[f"{name}_standard_error"]) for x in found]
        yield f"A Heston digital's {name} of {exact[name]:.3g}", _honesty(pairs, exact[name])


def dated_published(runs: Runs) -> Rows:
    rough = {
        f"rough Heston's Bermudan put on {count} dates": (
            Bermudan(strike=105, times=evenly(1, count), kind="put"),
            ROUGH_HESTON,
            price,
        )
        for count, price in dated.ROUGH_BERMUDAN_PUTS.items()
    }
    for name, (contract, model, price) in (dated.PUBLISHED | rough).items():
        x = value(contract, model, 100)
        found = f"{x.price:.4f} ± {x.standard_error:.4f}, in [{x.lower:.4f}, {x.upper:.4f}]"
        yield f"The {name}, published as {price}", found


def _quantlib(strike: float, paths: int, numbers: str = "pr", **options: object) -> ql.Instrument:
    option, process = asian_option(strike, DAYS), heston_process(HESTON, 100)
    engine = ql.MCDiscreteArithmeticAPHestonEngine
    option.setPricingEngine(engine(process, numbers, requiredSamples=paths, seed=1, **options))
    option.NPV()
    return option


def asian_speed(runs: Runs) -> Rows:
    """QuantLib's Sobol engine reports no error, so its misses over many strikes stand in."""
    strikes, paths = np.linspace(90, 110, 21), 2**15 - 1
    asians = [Asian(strike=x, times=DAYS / 365) for x in strikes]
    exact = np.array([value(x, HESTON, 100, tolerance=3e-5).price for x in asians])
    sobol = functools.partial(_quantlib, paths=paths, numbers="ld", controlVariate=True)
    sobol_error = rms([sobol(x).NPV() for x in strikes] - exact)
    plain = functools.partial(_quantlib, 100.0, 2**21)
    for name, peer, error in (
        ("with its defaults", plain, plain().errorEstimate()),
        ("with Sobol points and its control variate", functools.partial(sobol, 100.0), sobol_error),
    ):
        own = functools.partial(value, asians[10], HESTON, 100, tolerance=error)
        seconds, theirs = medians([own, peer], 3)
        yield f"A monthly Heston Asian: QuantLib {name}", f"{theirs:.2f} s", f"{error:.1e}", ""
        reached = f"{own().standard_error:.1e}"
        yield "Ours, to that error", f"{seconds:.3f} s", reached, f"{theirs / seconds:.1f} × faster"


PHOENIX_SCRIPT = """
import sys, time, tdgf_app
pricer = tdgf_app.load(sys.argv[1])
terms = {"coupon": 0.02, "coupon_level": 0.8, "knock_in_level": 0.7}
note = tdgf_app.Autocallable(initial=100, times=[0.25, 0.5, 0.75, 1], **terms)
start = time.perf_counter()
result = tdgf_app.value(note, pricer, 100, tolerance=0.02, seed=int(sys.argv[2]))
print(time.perf_counter() - start, result.standard_error)
"""


def phoenix_speed(runs: Runs, chain: str | None) -> Rows:
    fit, quotes = runs.folder / "phoenix.json", chain or ROOT / "examples" / "chain.csv"
    measured("-m", "tdgf_app", "calibrate", f"quotes={quotes}", "model=rough_bergomi", f"out={fit}")
    found = [measured("-c", PHOENIX_SCRIPT, fit.with_suffix(".pt"), seed) for seed in range(5)]
    seconds, errors = np.array([x.output.split()[-2:] for x in found], float).T
    memory = f"{np.median(seconds):.1f} s, {max(x.megabytes for x in found):.0f} MB"
    ratio = f"{np.median(seconds) / runs().seconds:.2f} × the default training"
    yield "A phoenix on a rough Bergomi fit", memory, f"{errors.max():.3f}", ratio


SIMULATE_SCRIPT = """
import sys, time
sys.path.insert(0, sys.argv[1])
import tdgf_app
model = getattr(tdgf_app, sys.argv[2])()
tdgf_app.simulate(model, [0.1], 10)
start = time.perf_counter()
tdgf_app.simulate(model, [month / 12 for month in range(1, 13)], 20_000)
print(time.perf_counter() - start)
"""


def simulate_speed(runs: Runs, baseline: str | None) -> Rows:
    """`baseline` is another release's train.py."""
    for name in ("BlackScholes", "Heston", "LiftedHeston", "RoughHeston", "RoughBergomi"):
        own, other = (
            float(measured("-c", SIMULATE_SCRIPT, folder, name).output)
            for folder in (ROOT, Path(baseline).parent if baseline else ROOT)
        )
        yield f"20,000 paths of a year, {name}", f"{own:.2f} s", "", f"{other / own:.1f} × faster"
