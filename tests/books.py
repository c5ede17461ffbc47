"""Made-up books of positions, which tests and benchmarks share."""

import numpy as np
import pandas as pd

import tdgf_app
from tests.surfaces import INDEX, quotes_of

NOTE = {"initial": 100, "coupon": 0.02, "coupon_level": 0.8, "knock_in_level": 0.7}
EXOTICS = pd.DataFrame.from_dict(
    {
        "Asian call": {"product": "asian", "kind": "call", "strike": 100, "observations": 12},
        "autocallable": {"product": "autocallable", "observations": 4, **NOTE},
        "down-and-out call": {"kind": "call", "strike": 100, "barrier": 90},
        "up-and-out call": {"kind": "call", "strike": 100, "barrier": 120},
        "Bermudan put": {"product": "bermudan", "kind": "put", "strike": 105, "observations": 4},
        "forward start": {"product": "forward_start", "kind": "call", "start": 0.5},
        "variance swap": {
            "product": "variance_swap",
            "strike": 0.2,
            "observations": 52,
            "notional": 100,
        },
    },
    "index",
).assign(maturity=1, quantity=1)
STILL = {"spot_moves": [0], "volatility_moves": [0]}  # A ladder without moves.


def listed_book(size, longest=2.0):
    """On a spot of 100, with 40 expiries and strikes from 70 to 130."""
    generator = np.random.default_rng(size)
    days = np.unique(np.geomspace(3, 365 * longest, 40).astype(int))
    columns = {
        "kind": generator.choice(["call", "put"], size),
        "strike": generator.integers(140, 261, size) / 2,
        "maturity": generator.choice(days, size) / 365,
        "quantity": generator.choice([-1, 1], size) * generator.integers(1, 50, size),
        "multiplier": generator.choice([10, 100], size),
        "desk": generator.choice(["Flow", "Index", "Structured"], size),
    }
    return pd.DataFrame(columns)


def notes_book(size):
    """Autocallables with daily knock-ins. The first lasts a year, and the others a little less."""
    steps = np.arange(size) / size
    terms = NOTE | {"initial": 100 + 8 * np.sin(9 * steps), "coupon": 0.02 + steps / 100}
    columns = {"product": "autocallable", "maturity": 1 - steps / 5, "observations": 4}
    return pd.DataFrame(columns | terms | {"quantity": -1000})


def moved_surface(spot=0.0, shift=0.0):
    """A fit in which each strike has its volatility of the `INDEX`, at a spot that has moved."""
    times = (0.02, 0.05, 0.1, 0.17, 0.25, 0.37, 0.5, 0.62, 0.75, 0.87, 1, 1.5)
    quotes = quotes_of(lambda t, x: INDEX(t, x + np.log1p(spot)) + shift, times, 40, 0.001, 0)
    quotes[["spot", "forward", "strike", "bid", "ask"]] *= 1 + spot
    return tdgf_app.calibrate("local_volatility", quotes, quoted="price")


def refitted_gains(book, moves, **keywords):
    """By a report on today's surface, and by the values on a new one for each move."""
    spots, shifts = np.transpose(moves)
    still = STILL | keywords
    fit, found = moved_surface(), {}
    for name, row in book.iterrows():
        rungs = {"spot_moves": spots, "volatility_moves": shifts, **keywords}
        ladder = tdgf_app.risk(fit, row.dropna().to_frame().T, **rungs).ladder
        found[name] = [ladder.loc[move] for move in moves]
    rows = book.reset_index(drop=True)
    today, *moved = (
        tdgf_app.risk(source, rows, **still).positions["value"].set_axis(book.index)
        for source in (fit, *(moved_surface(*move) for move in moves))
    )
    return pd.DataFrame(found).T, pd.concat([values - today for values in moved], axis=1)
