"""The results for the rows of a quote file."""

from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import torch

from tdgf_app.books.american_prices import with_early_exercise
from tdgf_app.books.book import Batch, Book
from tdgf_app.books.deals import DEAL_NUMBERS, Effort, value_deals
from tdgf_app.engines.base import Engine
from tdgf_app.faults import Problems, note
from tdgf_app.io.rows.clock import LAST_DAY
from tdgf_app.io.writers.output import with_added
from tdgf_app.pricing import greeks
from tdgf_app.pricing.barrier_value import is_past_barrier
from tdgf_app.pricing.doubts import doubts
from tdgf_app.pricing.implied_volatility import own_volatility
from tdgf_app.pricing.request import Request
from tdgf_app.pricing.rows import Valuation
from tdgf_app.pricing.verification.verifier import Verifier

NUMBERS = ("price", *greeks.NAMES, "implied_volatility")
ROWS_FOR_A_THREAD, MOST_THREADS = 2000, 4  # Each holds the graph of its own derivatives.


class Priced(NamedTuple):
    numbers: np.ndarray  # (rows, `names_of`), with NaN where there is none.
    statuses: np.ndarray
    refused: int
    doubted: Counter[str]  # From each reason for distrust to its number of rows.


def names_of(book: Book, verifier: Verifier | None) -> tuple[str, ...]:
    errors = (
        *(verifier.names[1:] if verifier else ()),
        *(DEAL_NUMBERS if book.has_contracts else ()),
    )
    return tuple(dict.fromkeys(NUMBERS + errors))


def _numbers(engine: Engine, request: Request) -> tuple[np.ndarray, np.ndarray]:
    """The NUMBERS of each row, and why it has no implied volatility, as the end of its status."""
    valuation, sensitivities = greeks.greeks(engine, request)
    is_plain = torch.ones_like(request.is_call) if request.terms is None else request.terms.is_plain
    volatility = torch.full_like(request.spot, torch.nan)
    plain = Valuation._make(values[is_plain] for values in valuation)
    volatility[is_plain], gaps = own_volatility(engine, request.select(is_plain), plain)
    remarks = np.full(len(request), "", object)
    for reason, mask in gaps.items():
        remarks[np.flatnonzero(is_plain.numpy())[mask]] = f"; no implied volatility: {reason}"
    return torch.stack([valuation.price, *sensitivities.values(), volatility], 1).numpy(), remarks


def _numbers_in_parallel(engine: Engine, request: Request) -> tuple[np.ndarray, np.ndarray]:
    """Each thread takes some maturities. Single operations are too small for torch to share out."""
    threads = torch.get_num_threads()
    if (count := min(threads, MOST_THREADS, len(request) // ROWS_FOR_A_THREAD)) < 2:
        return _numbers(engine, request)
    order = request.maturity.argsort()
    torch.set_num_threads(threads // count)
    try:
        with ThreadPoolExecutor(count) as pool:
            found = pool.map(
                lambda rows: _numbers(engine, request.select(rows)), order.chunk(count)
            )
            numbers, remarks = map(np.concatenate, zip(*found, strict=True))
    finally:
        torch.set_num_threads(threads)
    places = order.argsort().numpy()
    return numbers[places], remarks[places]


def price_quotes(
    book: Book,
    quotes: Batch,
    verifier: Verifier | None,
    effort: Effort,
    report: Callable[[int], None],
) -> Priced:
    """`report` is told how many more rows are done."""
    engine = book.engine
    rows, problems, lines = quotes.usable(), dict(quotes.problems), quotes.run.lines
    request, names = quotes.request.select(torch.as_tensor(rows)), names_of(book, verifier)
    numbers = np.full((len(lines), len(names)), np.nan)
    numbers[rows, : len(NUMBERS)], remarks = _numbers_in_parallel(engine, request)
    if quotes.exercise_market:
        is_american = quotes.is_american[rows] & (request.maturity > 0).numpy()
        places, early = rows[is_american], request.select(torch.as_tensor(is_american))
        columns = slice(NUMBERS.index("implied_volatility"))  # That is the same for both.
        european = numbers[places, columns].T
        numbers[places, columns] = with_early_exercise(european, early, quotes.exercise_market).T
    if verifier:
        errors = verifier(request, report)[1 : len(verifier.names)]
        numbers[rows, len(NUMBERS) : len(NUMBERS) + len(errors)] = torch.stack(errors, 1).numpy()

    statuses = np.full(len(numbers), "ok", object)
    distrusted: Problems = {}
    for doubt in doubts(engine, request):
        note(distrusted, *doubt)
    for place, reason in distrusted.items():
        statuses[rows[place]] = f"line {lines[rows[place]]}: do not trust, {reason}"
    statuses[rows] += np.where(quotes.is_last_day[rows], f"; {LAST_DAY}", remarks)
    if request.terms:
        side = engine.option.side
        is_past = is_past_barrier(side, request.spot, request.terms.barrier).numpy()
        statuses[rows[is_past]] += f"; the spot is past this {'down' if side > 0 else 'up'} barrier"
    filled = len(NUMBERS) + (len(verifier.names) - 1 if verifier else 0)
    optional = ["implied_volatility"] if greeks.has_vega(engine) else ["implied_volatility", "vega"]
    needed = np.delete(numbers[rows, :filled], [*map(names.index, optional)], axis=1)
    for index in rows[~np.isfinite(needed).all(1)]:
        problems[index] = "the pricer did not converge"
    doubted = Counter(distrusted.values())
    for index, (found, reasons) in value_deals(engine, quotes.deals, effort).items():
        numbers[index, [*map(names.index, found)]] = [*found.values()]
        doubted.update(reasons)
        if reasons:
            statuses[index] = f"line {lines[index]}: do not trust, {'; '.join(reasons)}"
    report(len(lines) - len(rows) if verifier else len(lines))
    for index, problem in problems.items():
        numbers[index], statuses[index] = np.nan, f"line {lines[index]}: {problem}"
    return Priced(numbers, statuses, len(problems), doubted)


def output_header(book: Book, verifier: Verifier | None) -> list[str]:
    return with_added(book.table.header, [*book.derived, *names_of(book, verifier), "status"])
