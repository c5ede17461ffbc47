"""Trains many cases and measures their errors: python -m benchmarks.accuracy [only=...]"""

import dataclasses
import functools

import numpy as np

import tdgf_app
from benchmarks import barriers, dated, diffusions
from benchmarks.beyond_fourier import AMERICAN, IKONEN_TOIVANEN
from benchmarks.calibration_speed import unseen_errors
from benchmarks.command import Section, run_sections
from benchmarks.curve_accuracy import curves
from benchmarks.flat_rates import flat_rate_cost
from benchmarks.market_fits import CHAINS, fit_errors
from benchmarks.marks import leveraged_paths, marks
from benchmarks.risk import risk_marks, risk_scenarios
from benchmarks.runs import Runs
from benchmarks.stock_chains import stocks
from benchmarks.verification import bounds, corners, members, verify
from benchmarks.volatility_accuracy import (
    BLIND,
    SEEDS,
    Rows,
    arbitrage,
    random,
    recipes,
    state_error,
    summary,
    volatility,
)
from tdgf_app.models.names import name_of
from tests.peers import american_prices, random_american_case
from tests.support import (
    CASES,
    UNCHECKED,
    grid_error,
    overrides_of,
    published_errors,
    published_sets,
)


def default(runs: Runs) -> Rows:
    for name, case in CASES.iterrows():
        pricers = [runs(*overrides_of(case), seed, BLIND).pricer for seed in SEEDS]
        grid, states = max(grid_error(x, name) for x in pricers), max(map(state_error, pricers))
        yield f"`{name}`, three seeds", f"{grid:.1e}, and {states:.1e} at simulated states"
    error = max(runs("model=black_scholes", seed).metrics["max_error"] for seed in SEEDS)
    yield "Black–Scholes, three seeds", f"{error:.1e}"


def published(runs: Runs, *recipe: str, shortest: float = 0) -> Rows:
    for rows in (*published_sets("heston"), *published_sets("rough_heston")):
        first, maturity = rows.iloc[0], rows["maturity"].max()
        if maturity >= shortest:
            run = runs(*recipe, *overrides_of(first), f"option.maturity={maturity}", BLIND)
            errors = published_errors(run.pricer, rows).groupby(rows["maturity"]).max()
            found = ", ".join(f"{error:.1e} at {years:.3g} y" for years, error in errors.items())
            yield " ".join([*recipe, first["model"] + ",", first["source"]]), found


def precise(runs: Runs) -> Rows:
    for name in ("heston_skew", "lifted_20_skew"):
        case = CASES.loc[name]
        pricer = runs("experiment=precise", *overrides_of(case), BLIND).pricer
        yield f"experiment=precise `{name}`", summary([pricer])
    yield from published(runs, "experiment=precise", shortest=10)


def dirichlet(runs: Runs) -> Rows:
    """With the geometric kernel. `tdgf reproduce` covers the uniform one."""
    for name in ("lifted_1", "lifted_1_skew"):
        pricer = runs("experiment=dirichlet", *overrides_of(CASES.loc[name]), BLIND).pricer
        yield f"experiment=dirichlet `{name}`", f"{grid_error(pricer, name):.1e}"


def parametric(runs: Runs) -> Rows:
    """The speed benchmark covers rough Heston."""
    for model in ("heston", "lifted_heston"):
        pricer = runs("experiment=parametric", f"model={model}", BLIND).pricer
        yield f"experiment=parametric {model}, 50 unseen sets", unseen_errors(pricer)


def american(runs: Runs) -> Rows:
    errors = [
        published_errors(runs(*AMERICAN, x, BLIND).pricer, IKONEN_TOIVANEN).max() for x in SEEDS
    ]
    yield "Ikonen–Toivanen puts, three seeds", ", ".join(f"{error:.1e}" for error in errors)
    pricer = runs("experiment=precise", *AMERICAN, BLIND).pricer
    yield (
        "The same with experiment=precise",
        f"{published_errors(pricer, IKONEN_TOIVANEN).max():.1e}",
    )
    spots, errors = np.array([0.7, 0.85, 1.0, 1.2]), []
    for seed in range(10):
        model, days = random_american_case(seed)
        run = runs("option=american_put", *_keys(model, days), BLIND)
        found = run.pricer.price(spots, 1, days / 365, "put")
        errors.append(np.abs(found - american_prices(model, spots, days)).max())
    spread = f"median {np.median(errors):.1e}, worst {max(errors):.1e}"
    yield "Ten random American sets, against QuantLib's finite differences", spread

    pricer = runs("option=american_put", "model.n=1", "model.rate=0.05", BLIND).pricer
    model, ((weight,), (speed,)) = pricer.model, pricer.model.factors
    reversion = speed + model.mean_reversion * weight
    twin = tdgf_app.Heston(
        v0=model.v0,
        mean_reversion=reversion,
        long_run_variance=(speed * model.v0 + (reversion - speed) * model.long_run_variance)
        / reversion,
        vol_of_vol=model.vol_of_vol * weight,
        rho=model.rho,
        rate=model.rate,
    )
    error = np.abs(pricer.price(spots, 1, 1, "put") - american_prices(twin, spots, 365)).max()
    yield (
        "American, one factor, against finite differences for its Heston equivalent",
        f"{error:.1e}",
    )


def calls(runs: Runs) -> Rows:
    """A random set of the puts' with the rate and the yield swapped, and one as it is."""
    spots = np.array([0.85, 1.0, 1.2, 1.45])
    for seed in (1, 2):
        model, days = random_american_case(seed)
        if seed != 2:
            model = dataclasses.replace(model, rate=model.dividend_yield, dividend_yield=model.rate)
        pricer = runs("option=american_call", *_keys(model, days), *UNCHECKED).pricer
        errors = pricer.price(spots, 1, days / 365) - american_prices(
            model, spots, days, 150, "call"
        )
        yield f"American calls, {days} days, {model}", f"{np.abs(errors).max():.1e}"


def floor(runs: Runs) -> Rows:
    keys = ("model=rough_bergomi", "model.hurst=0.07", "model.v0=0.09", "model.rate=0.05")
    american, european = (
        runs(f"option={option}", *keys, *UNCHECKED).pricer
        for option in ("american_put", "european")
    )
    arguments = (np.linspace(0.3, 2.5, 221), 1, np.linspace(0.01, 1, 34)[:, None], "put")
    shortfall = (european.price(*arguments) - american.price(*arguments)).max()
    yield "Rough Bergomi: a European put over the American", f"{shortfall:.1e}"
    found = american.verify(100, 110, 1, "put")
    yield "Its put of strike 110", "{price:.4f}, in [{lower:.4f}, {upper:.4f}]".format(**found)


def _keys(model: object, days: int) -> list[str]:
    keys = (f"model.{key}={value}" for key, value in dataclasses.asdict(model).items())
    return [f"model={name_of(model)}", *keys, f"option.maturity={days / 365}"]


def sections(given: dict) -> dict[str, Section]:
    european = (default, volatility, recipes, arbitrage, random, published, precise, dirichlet)
    others = (curves, stocks, parametric, american, verify, members, corners, bounds)
    rough = (barriers.lifted_barriers, barriers.bergomi_barriers)
    exotic = (barriers.formulas, barriers.heston_barriers, *rough, barriers.digitals, calls, floor)
    own = (diffusions.diffusion_formulas, diffusions.diffusion_paths, diffusions.basket_paths)
    simulated = (dated.dated_published, dated.dated_errors, dated.dated_greeks, risk_scenarios)
    found = {x.__name__: x for x in (*european, *others, *own, *exotic, *simulated)}
    on_chains = {"fits": fit_errors, "flat_rates": flat_rate_cost}
    on_chains |= {"marks": marks, "leveraged_paths": leveraged_paths, "risk_marks": risk_marks}
    return found | {
        x: functools.partial(y, folder=given.get("chains")) for x, y in on_chains.items()
    }


if __name__ == "__main__":
    header = ("Case", "Largest error, as a share of the strike")
    run_sections("accuracy", header, sections, chains=CHAINS)
