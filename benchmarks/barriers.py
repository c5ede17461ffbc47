"""Barriers, touches and digitals against formulas, finite differences and Monte Carlo."""

import dataclasses
import time

import numpy as np

import tdgf_app
from benchmarks.runs import Runs, medians
from benchmarks.training_speed import Rows as SpeedRows
from benchmarks.volatility_accuracy import Rows
from tdgf_app.pricing.pricer import Pricer, engine_of
from tdgf_app.pricing.request import options_of
from tdgf_app.pricing.valuation import value
from tests import peers
from tests.support import HESTON_KEYS, UNCHECKED

SIDES = {"down": 1, "up": -1}
BLACK_SCHOLES = {  # The volatility, the rate, the yield and the years.
    "down": (0.6, 0, 0.1, 3),
    "up": (0.1, 0.08, 0, 2),
}
HESTON = {  # Its five parameters, the rate and the yield.
    "down": (0.04, 1.5, 0.05, 0.5, -0.7, 0.01, 0.06),
    "up": (0.04, 2.5, 0.04, 0.66, -0.8, 0.05, 0),
}
BOOK_SIZE = 1000
RESOLVED = 1e-4  # By how much two extrapolations may differ. Some touches do by 2e-3.


def heston_keys(values: tuple[float, ...]) -> list[str]:
    keys = zip((*HESTON_KEYS, "rate", "dividend_yield"), values, strict=True)
    return ["model=heston", *(f"model.{key}={value}" for key, value in keys)]


def random_book(side: str, volatility: float, years: float, size: int) -> dict[str, np.ndarray]:
    """For a spot of 1: all four kinds, in and out, from a day on."""
    generator = np.random.default_rng(0)
    maturity = np.ceil(365 * years * generator.random(size) ** 2) / 365
    deviation = volatility * maturity**0.5
    kind = generator.choice(["call", "put", "call", "put", "no_touch"], size)
    return {
        "strike": np.exp(deviation * generator.normal(size=size).clip(-2, 2)),
        "maturity": maturity,
        "kind": kind,
        "barrier": np.exp(-SIDES[side] * deviation * generator.uniform(0.02, 2.5, size)),
        "knock": np.where((kind != "no_touch") & (generator.random(size) < 0.5), "in", "out"),
    }


def shares(book: dict[str, np.ndarray], errors: np.ndarray) -> str:
    is_touch = book["kind"] == "no_touch"
    options, touches = np.abs(errors / book["strike"])[~is_touch], np.abs(errors)[is_touch]
    return f"options {options.max():.1e}, touches {touches.max():.1e}"


def finite_differences(
    model: tdgf_app.Heston, side: str, book: dict[str, np.ndarray], size: int
) -> np.ndarray:
    """Knock-ins follow by parity, since QuantLib's own converge more slowly."""
    found, plain = [], tdgf_app.ReferencePricer(model)
    for strike, maturity, kind, barrier, knock in zip(*book.values(), strict=True):
        days = round(365 * maturity)
        out = peers.barrier_price(model, side, 1.0, strike, days, kind, barrier, size=size)
        found.append(plain.price(1, strike, maturity, kind) - out if knock == "in" else out)
    return np.array(found)


def formulas(runs: Runs) -> Rows:
    for side, (volatility, rate, dividends, years) in BLACK_SCHOLES.items():
        keys = (f"volatility={volatility}", f"rate={rate}", f"dividend_yield={dividends}")
        model = ("model=black_scholes", *(f"model.{key}" for key in keys))
        pricer = runs(
            f"option={side}_barrier", *model, f"option.maturity={years}", *UNCHECKED
        ).pricer
        book = random_book(side, volatility, years, 20_000)
        exact = tdgf_app.ReferencePricer(pricer.model, f"{side}_barrier").price(1, **book)
        errors = pricer.price(1, **book) - exact
        yield f"{side}, {', '.join(keys)}, {years} y", shares(book, errors)


def heston_barriers(runs: Runs) -> Rows:
    for side, values in HESTON.items():
        pricer = runs(f"option={side}_barrier", *heston_keys(values)).pricer
        book = random_book(side, 0.2, 1, 24)
        coarse, fine = (finite_differences(pricer.model, side, book, size) for size in (60, 120))
        is_resolved = np.abs(fine - coarse) < RESOLVED
        found = shares(book, (pricer.price(1, **book) - fine) * is_resolved)
        touches = (is_resolved & (book["kind"] == "no_touch")).sum()
        what = f"{side}, Heston {values}"
        yield (
            f"{what}: the {is_resolved.sum()} that grids resolve, {touches} of them touches",
            found,
        )
        yield f"{what}: all, by `verify`", shares(book, pricer.verify(1, **book)["error"])
    yield "QuantLib's published 9.153", f"{pricer.price(100, 100, 1, barrier=135):.4f}"


def simulated(pricer: Pricer, side: str, paths: int, steps: int, **book: object) -> np.ndarray:
    """Prices and their uncertainties."""
    engine = engine_of(tdgf_app.ReferencePricer(pricer.model, f"{side}_barrier", paths=paths))
    request = options_of(pricer.model, book.pop("kind"), None, spot=1, **book)
    return np.array(value(dataclasses.replace(engine, steps=steps), request))


def _rough_barriers(runs: Runs, model: str) -> Rows:
    for side, sign in SIDES.items():
        pricer = runs(
            f"option={side}_barrier", f"model={model}", "model.rate=0.03", *UNCHECKED
        ).pricer
        regular, maturities = "call" if sign > 0 else "put", np.array([[0.25], [1.0]])
        distances = (pricer.model.v0 * maturities) ** 0.5 * np.array([0.15, 0.4, 0.8, 1.3, 2])
        for kind in (regular, "no_touch"):
            found = pricer.verify(1, 1, maturities, kind, barrier=np.exp(-sign * distances))
            error, noise = np.abs(found["error"]).max(), found["standard_error"].max()
            yield f"{model} {side} {kind}, by `verify`", f"{error:.1e}, with noise {noise:.1e}"
        if side == "down":
            book = {"strike": 1, "maturity": 1, "kind": [regular, "no_touch"], "barrier": 0.9}
            own = pricer.price(1, **book)
            for steps, paths in ((96, 1_000_000), (384, 500_000)):
                prices, doubts = simulated(pricer, side, paths, steps, **book)
                gaps = (
                    f"{x:.5f} + {y - x:.1e} ± {z:.1e}"
                    for x, y, z in zip(own, prices, doubts, strict=True)
                )
                yield f"{model}, barrier 0.9, Monte Carlo of {steps} steps", "; ".join(gaps)


def lifted_barriers(runs: Runs) -> Rows:
    return _rough_barriers(runs, "lifted_heston")


def bergomi_barriers(runs: Runs) -> Rows:
    return _rough_barriers(runs, "rough_bergomi")


def digitals(runs: Runs) -> Rows:
    maturities = np.array([[1], [3], [7], [30], [91], [365]]) / 365
    for overrides in (["model=lifted_heston"], ["model=rough_heston"], heston_keys(HESTON["up"])):
        pricer = runs(*overrides, *UNCHECKED).pricer
        strikes = np.exp(np.linspace(-3, 3, 121) * (pricer.model.v0 * maturities) ** 0.5)
        arguments = (1, strikes, maturities, "digital_call")
        errors = pricer.price(*arguments) - tdgf_app.ReferencePricer(pricer.model).price(*arguments)
        found = ", ".join(f"{error:.1e}" for error in np.abs(errors).max(1))
        yield f"Digitals, {overrides[0]}, at 1, 3, 7, 30, 91 and 365 days", found


def barrier_times(runs: Runs) -> SpeedRows:
    default = runs()
    cases = {
        "Heston": heston_keys(HESTON["down"]),
        "rough Heston": ["model=rough_heston", "model.rate=0.03"],
        "rough Bergomi": ["model=rough_bergomi", "model.rate=0.03"],
    }
    book = random_book("down", 0.17, 1, BOOK_SIZE)
    book["maturity"] = np.ceil(12 * book["maturity"]) * 30 / 365  # A simulation serves each.
    some = {key: values[:12] for key, values in book.items()}
    for name, keys in cases.items():
        run = runs("option=down_barrier", *keys)
        ratios = (run.seconds / default.seconds, run.process.seconds / default.process.seconds)
        ratio = "{:.1f} × default, and {:.1f} × as whole commands".format(*ratios)
        yield f"Train barriers, {name}", f"{run.seconds:.0f} s", "", ratio
        (own,) = medians([lambda run=run: run.pricer.price(1, **book)], 5)
        yield f"{BOOK_SIZE} of them", f"{own:.2f} s", "", ""
        what, seconds, error = (_grid_time if name == "Heston" else _paths_time)(run.pricer, some)
        yield (
            what,
            f"{seconds:.0f} s",
            error,
            f"{seconds / (run.seconds + own):.1f} × training and all",
        )


def _grid_time(pricer: Pricer, some: dict[str, np.ndarray]) -> tuple[str, float, str]:
    """Scaled up from some of the book, on the coarsest grids that reach 1e-4."""
    exact = finite_differences(pricer.model, "down", some, 120)
    for size in (20, 30, 44, 66):
        start = time.perf_counter()
        errors = finite_differences(pricer.model, "down", some, size) - exact
        seconds = (time.perf_counter() - start) * BOOK_SIZE / len(exact)
        if np.abs(errors).max() < 1e-4:
            break
    found = f"{shares(some, errors)}; the network's {shares(some, pricer.price(1, **some) - exact)}"
    return f"QuantLib's finite differences, size {size}", seconds, found


def _paths_time(pricer: Pricer, some: dict[str, np.ndarray]) -> tuple[str, float, str]:
    """Scaled up to twelve maturities, and to a noise as small as the network's error on them."""
    book, paths = some | {"maturity": 1.0}, 40_000
    start = time.perf_counter()
    _, doubts = simulated(pricer, "down", paths, 384, **book)
    seconds = 12 * (time.perf_counter() - start)
    found, is_option = pricer.verify(1, **book), book["kind"] != "no_touch"
    error = (np.abs(found["error"]) + 2 * found["standard_error"])[is_option].max()
    needed = (np.median(doubts[is_option]) / error) ** 2
    return f"Monte Carlo, {needed * paths:.1e} paths", seconds * needed, f"{error:.1e}"
