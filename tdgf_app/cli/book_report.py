"""What `price` prints and writes."""

import math
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path

from tdgf_app.books.book import Book
from tdgf_app.books.deals import Effort
from tdgf_app.books.results import output_header, priced_batches
from tdgf_app.cli.main import FAILED
from tdgf_app.files import check_destination
from tdgf_app.io.rows.body import ROWS_AT_ONCE
from tdgf_app.io.rows.hints import Hints
from tdgf_app.io.writers.files import file_writer
from tdgf_app.io.writers.output import Output, Write, rows_of
from tdgf_app.pricing.storage import load_engine, load_network
from tdgf_app.pricing.verification.verifier import Verifier
from tdgf_app.ranges import need

MOST_PRINTED_ROWS = 500


def price_book(
    run: Path,
    quotes: Path,
    out: Path | None,
    hints: Hints,
    parity: bool | None,
    verify: Mapping[str, int] | None,
    effort: Effort,
) -> int:
    """`verify` holds keywords of a `Verifier`."""
    if out:
        check_destination(out, quotes)
    verifier = None if verify is None else Verifier(load_network(run), **verify)
    engine = verifier.engine if verifier else load_engine(run)
    book = Book(quotes, engine, hints, parity)
    need(book.has_contracts or not effort.tolerance, "tolerance is for contracts with dates")
    need(book.has_contracts or verifier or not effort.seed, "seed would need verify=true")
    for note in book.notes:
        print(note, file=sys.stderr)
    size, header = book.table.size, output_header(book, verifier)
    refused, doubted = 0, Counter[str]()
    writer = file_writer(out, book.table, header) if out else _printer(header)
    with writer as write, _progress(size, size > ROWS_AT_ONCE or bool(verifier)) as report:
        for batch, priced in priced_batches(book, verifier, effort, report):
            write(Output(batch.run, [*batch.derived, *priced.numbers.T, priced.statuses]))
            refused, doubted = refused + priced.refused, doubted + priced.doubted
    if out:
        print(f"Priced {size - refused} of {size} rows into {out}")
    if engine.doubt_about_greeks:
        print(f"warning: {engine.doubt_about_greeks}", file=sys.stderr)
    for reason, count in doubted.items():
        print(f"warning: do not trust {count} rows: {reason}", file=sys.stderr)
    if refused:
        print(f"error: {refused} of {size} rows are not priced: see status", file=sys.stderr)
    return FAILED if refused else 0


@contextmanager
def _progress(size: int, is_long: bool) -> Iterator[Callable[[int], None]]:
    """Gives what to tell how many more rows are done."""
    if not is_long:
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True)) as progress:
        yield partial(progress.advance, progress.add_task("Pricing", total=size))


@contextmanager
def _printer(header: Sequence[str]) -> Iterator[Write]:
    from tdgf_app.cli.tables import print_table

    rows: list[list[str]] = []

    def keep(output: Output) -> None:
        wanted = MOST_PRINTED_ROWS + 1 - len(rows)
        rows.extend([*map(_spell, row)] for row in islice(rows_of(output.columns, {}), wanted))

    yield keep
    print_table(header, rows[:MOST_PRINTED_ROWS])
    if len(rows) > MOST_PRINTED_ROWS:
        print(f"These are the first {MOST_PRINTED_ROWS} rows. Add out=FILE to get them all.")


def _spell(cell: object) -> str:
    if isinstance(cell, float):
        return "" if math.isnan(cell) else f"{cell:.6g}"
    return "" if cell is None else str(cell)
