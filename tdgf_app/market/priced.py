"""The results for the rows of a quote file."""

from typing import NamedTuple

import numpy as np
import torch

from tdgf_app.engine import Engine
from tdgf_app.market.book import Batch, Book
from tdgf_app.market.rows.names import plain_name
from tdgf_app.pricing import greeks
from tdgf_app.pricing.implied_volatility import own_volatility
from tdgf_app.pricing.pricer import OUTSIDE
from tdgf_app.pricing.valuation import outside

NUMBERS = ("price", *greeks.NAMES, "implied_volatility")
ADDED = (*NUMBERS, "status")


class Priced(NamedTuple):
    numbers: np.ndarray  # (rows, NUMBERS), with NaN where there is none.
    statuses: list[str]
    refused: int
    outside: int


def price_quotes(engine: Engine, quotes: Batch) -> Priced:
    rows, problems = quotes.usable(), dict(quotes.problems)
    request = quotes.request.select(torch.as_tensor(rows))
    valuation, sensitivities = greeks.greeks(engine, request)
    volatility, gaps = own_volatility(engine, request, valuation)
    numbers = np.full((len(quotes.lines), len(NUMBERS)), np.nan)
    numbers[rows] = torch.stack([valuation.price, *sensitivities.values(), volatility], 1).numpy()

    statuses = ["ok"] * len(numbers)
    doubtful = rows[outside(engine, request).numpy()]
    for index in doubtful:
        statuses[index] = f"line {quotes.lines[index]}: do not trust, {OUTSIDE}"
    for reason, mask in gaps.items():
        for index in rows[mask]:
            statuses[index] += f"; no implied volatility: {reason}"
    for index in rows[~np.isfinite(numbers[rows, :-1]).all(1)]:
        problems[index] = "the pricer did not converge"
    for index, problem in problems.items():
        numbers[index], statuses[index] = np.nan, f"line {quotes.lines[index]}: {problem}"
    return Priced(numbers, statuses, len(problems), len(doubtful))


def output_header(book: Book) -> list[str]:
    """The user's columns and the added ones. Where names clash, the user's gets a prefix."""
    names = ["" if cell is None else str(cell) for cell in book.table.header]
    added = [*book.derived, *ADDED]
    for position, name in enumerate(names):
        if plain_name(name) in added:
            while name in names:
                name = f"input_{name}"
            names[position] = name
    return [*names, *added]
