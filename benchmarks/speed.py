"""Times TDGF and its peers side by side: python -m benchmarks.speed [only=...] [baseline=FILE]"""

import functools

from benchmarks import (
    arithmetic,
    barriers,
    baseline,
    beyond_fourier,
    book_speed,
    calibration_speed,
    dated,
    diffusions,
    export_speed,
    limits,
    market_fits,
    marks,
    pricing_speed,
    reading_speed,
    risk,
    training_speed,
    verification,
)
from benchmarks.command import Section, run_sections
from tdgf_app.cli.keys import Key
from tdgf_app.cli.memory import tune_memory


def sections(given: dict) -> dict[str, Section]:
    return {
        "training": functools.partial(training_speed.training, baseline=given.get("baseline")),
        "side_by_side": baseline.side_by_side,
        "baseline": functools.partial(baseline.against_baseline, baseline=given.get("baseline")),
        "pricing": pricing_speed.pricing,
        "books": functools.partial(book_speed.books, baseline=given.get("baseline")),
        "export": export_speed.export,
        "chains": reading_speed.chains,
        "stocks": reading_speed.american_chains,
        "limits": limits.limits,
        "calibration": calibration_speed.calibration,
        "fits": functools.partial(market_fits.fit_times, folder=given.get("chains")),
        "marks": functools.partial(marks.mark_times, folder=given.get("chains")),
        "diffusions": functools.partial(
            diffusions.diffusion_training, baseline=given.get("baseline")
        ),
        "diffusion_pricing": diffusions.diffusion_pricing,
        "asian": dated.asian_speed,
        "phoenix": functools.partial(dated.phoenix_speed, chain=given.get("chain")),
        "simulate": functools.partial(dated.simulate_speed, baseline=given.get("baseline")),
        "risk": risk.risk_times,
        "american": beyond_fourier.american,
        "bergomi": beyond_fourier.bergomi,
        "barriers": barriers.barrier_times,
        "verify": verification.self_check_time,
        "arithmetic": functools.partial(_with_tuned_allocator, arithmetic.arithmetic),
        "stages": functools.partial(_with_tuned_allocator, training_speed.stages),
    }


def _with_tuned_allocator(section: Section, runs: object) -> object:
    """As the command line trains. It stays so, which is why these sections come last."""
    tune_memory()
    return section(runs)


if __name__ == "__main__":
    run_sections(
        "speed",
        ("What", "Time", "Error", "Ratio"),
        sections,
        baseline=Key("the absolute path of train.py in a checkout of another release"),
        chains=market_fits.CHAINS,
        chain=Key("the absolute path of a chain for only=phoenix, if not the example"),
    )
