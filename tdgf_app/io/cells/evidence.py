"""Settles a file's decimal mark or order of dates from its own cells."""

from collections import Counter
from collections.abc import Callable

from tdgf_app.errors import InputError
from tdgf_app.io.cells.cell import Cell

AMBIGUOUS = "ambiguous"


class Evidence:
    """What the cells of a file say about one convention."""

    def __init__(self, vote_of: Callable[[Cell], str | None]) -> None:
        self.vote_of = vote_of
        self.votes: Counter[str] = Counter()
        self.ambiguous_cells: dict[Cell, int] = {}

    def add(self, first_lines: dict[Cell, int]) -> None:
        for cell, line in first_lines.items():
            if (vote := self.vote_of(cell)) == AMBIGUOUS:
                self.ambiguous_cells.setdefault(cell, line)
            elif vote:
                self.votes[vote] += 1

    def verdict(self, name: str, remedy: str) -> str | None:
        """The majority's convention. Cells that could be either need the file to be unanimous."""
        if self.ambiguous_cells and len(self.votes) != 1:
            cell = min(self.ambiguous_cells, key=self.ambiguous_cells.__getitem__)
            raise InputError(
                f"{name}, line {self.ambiguous_cells[cell]}: {cell!r} is ambiguous, and the "
                f"rest of the file does not settle it. Add {remedy}"
            )
        return self.votes.most_common(1)[0][0] if self.votes else None
