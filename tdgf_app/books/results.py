"""The results for the rows of a quote file."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np
import torch

from tdgf_app.books.american_prices import with_early_exercise
from tdgf_app.books.book import Batch, Book
from tdgf_app.books.deals import DEAL_NUMBERS, Effort, value_deals
from tdgf_app.books.figures import NUMBERS, figures_of
from tdgf_app.faults import Problems, note
from tdgf_app.io.rows.clock import LAST_DAY
from tdgf_app.io.writers.output import with_added
from tdgf_app.pricing import greeks
from tdgf_app.pricing.barrier_value import is_past_barrier
from tdgf_app.pricing.compiled_rows import CompiledRows
from tdgf_app.pricing.doubts import doubts
from tdgf_app.pricing.request import Request
from tdgf_app.pricing.verification.verifier import Verifier
from tdgf_app.threads import one_thread_each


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


class _Begun(NamedTuple):
    batch: Batch
    rows: np.ndarray  # The usable ones.
    request: Request  # Of those.
    compiled: Callable[[], np.ndarray]


def priced_batches(
    book: Book, verifier: Verifier | None, effort: Effort, report: Callable[[int], None]
) -> Iterator[tuple[Batch, Priced]]:
    """Threads work on one batch while the one before is written, and the next is read.

    `report` is told how many more rows are done.
    """
    with ThreadPoolExecutor(max(torch.get_num_threads() - 1, 1)) as pool:
        compiled = CompiledRows(book.engine, book.table.size, pool)

        def begun(batch: Batch) -> _Begun:
            request = batch.request.select(torch.as_tensor(rows := batch.usable()))
            return _Begun(batch, rows, request, compiled.begin(request))

        with one_thread_each() if compiled.is_used else nullcontext():
            for current, _ in itertools.pairwise(itertools.chain(map(begun, book), [None])):
                assert current
                yield current.batch, _priced(book, current, verifier, effort, report)


def _priced(
    book: Book,
    begun: _Begun,
    verifier: Verifier | None,
    effort: Effort,
    report: Callable[[int], None],
) -> Priced:
    (quotes, rows, request, compiled), engine = begun, book.engine
    problems, lines, names = dict(quotes.problems), quotes.run.lines, names_of(book, verifier)
    numbers = np.full((len(lines), len(names)), np.nan)
    numbers[rows, : len(NUMBERS)], remarks = figures_of(engine, request, compiled())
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
