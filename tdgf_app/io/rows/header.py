"""Finds the header among the first lines of a file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from tdgf_app.errors import InputError
from tdgf_app.io.cells.block import Rows
from tdgf_app.io.cells.cell import Row
from tdgf_app.io.cells.contracts import heading_kind, plain_kind
from tdgf_app.io.cells.numbers import rough_number
from tdgf_app.io.cells.sheets import HEADER_WITHIN, Sheet
from tdgf_app.io.cells.symbols import symbol_of
from tdgf_app.io.cells.text import is_blank, tidy
from tdgf_app.io.rows.hints import Hints
from tdgf_app.io.rows.matrix import starts_matrix
from tdgf_app.io.rows.names import POSITION_NAMES, QUOTES, TIMES, bare_name, meaning

# How much a row looks like a header. Under these, it counts the names that are known.
BOOK_SCORE, STRIKE_SCORE = 100, 20


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    line: int
    cells: Row
    titles: list[tuple[int, Row]]  # The lines above it.
    labels: tuple[bool, ...] = ()  # The kinds that a row above names, from left to right.
    other_sheets: tuple[str, ...] = ()  # The workbook's other sheets that have a header.

    def rows(self) -> Rows:
        """Yields the rows below the header that are not blank."""
        for line, cells in self.sheet.read(self.line - 1):
            if line > self.line and not all(map(is_blank, cells)):
                yield line, cells


def list_cells(cells: Row) -> str:
    return ", ".join(tidy(cell)[:40] for cell in cells[:60] if not is_blank(cell))


def heads_positions(cells: Row) -> bool:
    """Whether a line names a column of quantities, and another that is known."""
    names = set(map(bare_name, cells))
    return not names.isdisjoint(POSITION_NAMES["quantity"]) and any(map(meaning, names))


def find_header(name: str, sheets: Sequence[Sheet], hints: Hints) -> Header:
    """Picks the first row that looks most like a header, in any way to read the file."""
    if sheets and sheets[0].has_names:
        return Header(sheets[0], *next(sheets[0].read(0)), titles=[])
    found = []
    for pair in (pair for sheet in sheets for pair in _candidates(sheet, hints)):
        found.append(pair)
        if (
            pair[0] == BOOK_SCORE and pair[1].sheet.delimiter
        ):  # A workbook's other sheets get a note.
            break
    score, best = max(found, key=lambda pair: pair[0], default=(0, None))
    if best is None or not score:
        widest = max((x.cells for _, x in found), key=lambda x: sum(map(bool, x)), default=[])
        hidden = " of a visible sheet" if all(sheet.name for sheet in sheets) else ""
        raise InputError(
            f"{name} has no header in the first {HEADER_WITHIN} lines{hidden}: it needs a strike "
            "and a maturity or expiry, or option symbols, or tenors by strikes. Name other columns "
            f"as in columns.strike=NAME. Its widest row is: {list_cells(widest) or 'empty'}"
        )
    others = (x.sheet.name for score, x in found if score > 1 and x.sheet.name != best.sheet.name)
    return replace(best, other_sheets=tuple(dict.fromkeys(others)))


def _candidates(sheet: Sheet, hints: Hints) -> Iterator[tuple[int, Header]]:
    head = [(line, cells) for line, cells in sheet.head() if not all(map(is_blank, cells))]
    for index, (line, cells) in enumerate(head):
        header = Header(sheet, line, cells, head[:index])
        below = head[index + 1][1] if index + 1 < len(head) else []
        if index and (joined := _join_header_rows(head[index - 1][1], cells)):
            header = Header(sheet, line, joined[0], head[: index - 1], joined[1])
        if not _join_header_rows(cells, below):
            yield _score(header.cells, below, hints), header


def _score(cells: Row, below: Row, hints: Hints) -> int:
    # Most lines are data, or are split at the wrong delimiter.
    if (len(cells) == 1 and len(str(cells[0])) > 40) or any(map(symbol_of, cells)):
        return 0
    keys = {meaning(name) for name in hints.names(cells)} - {None}
    keys |= {"strike"} if "barrier" in keys else set()  # Touches have none.
    names = set(hints.names(cells))
    has_contracts = "product" in names and ("times" in names or keys.intersection(TIMES))
    if has_contracts or ({"spot", "strike"} <= keys and keys.intersection(TIMES)):
        return BOOK_SCORE
    if starts_matrix(cells, below):
        return STRIKE_SCORE + 2
    has_values = any(rough_number(cell) is not None for cell in cells)
    heads_symbols = bool(keys or len(cells) > 1) and not has_values and any(map(symbol_of, below))
    # The first of a book's positions may be the underlying, which has no option symbol.
    heads_symbols |= "symbol" in keys and not names.isdisjoint(POSITION_NAMES["quantity"])
    has_strikes = heads_symbols or ("strike" in keys and len(keys) > 1)
    return len(keys) + (STRIKE_SCORE if has_strikes else 0)


def _join_header_rows(upper: Row, lower: Row) -> tuple[Row, tuple[bool, ...]] | None:
    """Makes one header and its labels from two rows, if one of them says calls and puts."""
    if any(rough_number(cell) is not None for cell in lower):
        return None
    upper = [*upper, *[None] * (len(lower) - len(upper))]
    lower = [*lower, *[None] * (len(upper) - len(lower))]
    labels = tuple(dict.fromkeys(x for x in map(heading_kind, upper) if x is not None))
    if len(labels) == 2 and _count_quote_names(lower) > 1:
        # A name that spans both rows stands in the upper one.
        pairs = zip(upper, lower, strict=True)
        return [x if is_blank(y) and heading_kind(x) is None else y for x, y in pairs], labels
    if {True, False} <= set(map(plain_kind, lower)) and _count_quote_names(upper):
        cells, spanning = [], None
        for name, cell in zip(upper, lower, strict=True):
            spanning = spanning if is_blank(name) else name
            is_side = plain_kind(cell) is not None
            cells.append(f"{cell} {spanning}" if is_side else name if is_blank(cell) else cell)
        return cells, ()
    return None


def _count_quote_names(cells: Row) -> int:
    """How many cells name a quote, or else repeat another."""
    names = [name for name in map(bare_name, cells) if name]
    return sum(meaning(name) in QUOTES or names.count(name) > 1 for name in names)
