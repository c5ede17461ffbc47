"""Settles a file's decimal mark or order of dates from its own cells."""

from collections import Counter
from collections.abc import Callable

from tdgf_app.errors import InputError
from tdgf_app.io.cells.cell import Cell

AMBIGUOUS = "ambiguous"


class Evidence:
    """What the cells of a file say about one convention."""

    def __init__(self, judge: Callable[[Cell], str | None]) -> None:
        self.judge = judge
        self.votes: Counter[str] = Counter()
        self.open_cells: dict[Cell, int] = {}

    def add(self, first_lines: dict[Cell, int]) -> None:
        for cell, line in first_lines.items():
            if (vote := self.judge(cell)) == AMBIGUOUS:
                self.open_cells.setdefault(cell, line)
            elif vote:
                self.votes[vote] += 1

    def verdict(self, name: str, remedy: str) -> str | None:
        """The majority's convention. Cells that could be either need the file to be unanimous."""
        if self.open_cells and len(self.votes) != 1:
            cell = min(self.open_cells, key=self.open_cells.__getitem__)
            raise InputError(
                f"{name}, line {self.open_cells[cell]}: {cell!r} is ambiguous, and the rest of the "
                f"file does not settle it. Add {remedy}"
            )
        return self.votes.most_common(1)[0][0] if self.votes else None
