"""The results for the rows of a quote file."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch

from tdgf_app.engine import Engine
from tdgf_app.market.book import Batch, Book
from tdgf_app.market.rows.names import plain_name
from tdgf_app.pricing import greeks
from tdgf_app.pricing.barrier_value import is_past_barrier
from tdgf_app.pricing.implied_volatility import own_volatility
from tdgf_app.pricing.pricer import OUTSIDE
from tdgf_app.pricing.rows import Valuation
from tdgf_app.pricing.valuation import outside
from tdgf_app.pricing.verification.verifier import Verifier

NUMBERS = ("price", *greeks.NAMES, "implied_volatility")


class Priced(NamedTuple):
    numbers: np.ndarray  # (rows, `names_of`), with NaN where there is none.
    statuses: np.ndarray
    refused: int
    outside: int


def names_of(verifier: Verifier | None) -> tuple[str, ...]:
    return NUMBERS + (verifier.names[1:] if verifier else ())


def price_quotes(
    engine: Engine, quotes: Batch, verifier: Verifier | None, report: Callable[[int], None]
) -> Priced:
    """`report` is told how many more rows are done."""
    rows, problems, lines = quotes.usable(), dict(quotes.problems), quotes.run.lines
    request = quotes.request.select(torch.as_tensor(rows))
    valuation, sensitivities = greeks.greeks(engine, request)
    is_plain = torch.ones_like(request.is_call) if request.terms is None else request.terms.is_plain
    volatility = torch.full_like(request.spot, torch.nan)
    plain = Valuation._make(values[is_plain] for values in valuation)
    volatility[is_plain], gaps = own_volatility(engine, request.select(is_plain), plain)
    names, columns = names_of(verifier), [valuation.price, *sensitivities.values(), volatility]
    if verifier:
        columns += verifier(request, report)[1 : len(verifier.names)]
    report(len(problems) if verifier else len(lines))
    numbers = np.full((len(lines), len(names)), np.nan)
    numbers[rows] = torch.stack(columns, 1).numpy()

    statuses = np.full(len(numbers), "ok", object)
    doubtful = rows[outside(engine, request).numpy()]
    for index in doubtful:
        statuses[index] = f"line {lines[index]}: do not trust, {OUTSIDE}"
    for reason, mask in gaps.items():
        statuses[rows[is_plain.numpy()][mask]] += f"; no implied volatility: {reason}"
    if request.terms:
        side = engine.option.side
        is_past = is_past_barrier(side, request.spot, request.terms.barrier).numpy()
        statuses[rows[is_past]] += f"; the spot is past this {'down' if side > 0 else 'up'} barrier"
    needed = np.delete(numbers[rows], names.index("implied_volatility"), axis=1)
    for index in rows[~np.isfinite(needed).all(1)]:
        problems[index] = "the pricer did not converge"
    for index, problem in problems.items():
        numbers[index], statuses[index] = np.nan, f"line {lines[index]}: {problem}"
    return Priced(numbers, statuses, len(problems), len(doubtful))


def output_header(book: Book, verifier: Verifier | None) -> list[str]:
    """The user's columns and the added ones. Where names clash, the user's gets a prefix."""
    names = ["" if cell is None else str(cell) for cell in book.table.header]
    added = [*book.derived, *names_of(verifier), "status"]
    for position, name in enumerate(names):
        if plain_name(name) in added:
            while name in names:
                name = f"input_{name}"
            names[position] = name
    return [*names, *added]
