"""Each row's kind, from whatever in a file tells. Nothing is assumed against a hint of it."""

import numpy as np

from tdgf_app.contracts.kinds import KINDS, TOUCH
from tdgf_app.faults import Problems
from tdgf_app.io.cells.contracts import heading_kind
from tdgf_app.io.cells.symbols import Symbols
from tdgf_app.io.rows.body import Run
from tdgf_app.io.rows.columns import KIND_KEYS
from tdgf_app.io.rows.outline import Outline
from tdgf_app.io.rows.survey import Survey
from tdgf_app.io.rows.titles import text_of
from tdgf_app.io.rows.unread import refuse_other_kind, refuse_unread_kinds
from tdgf_app.io.rows.values import ColumnReader


def kind_names(kinds: np.ndarray) -> np.ndarray:
    return np.select([kinds == code for code in range(len(KINDS))], KINDS, "")


class KindReader:
    def __init__(self, outline: Outline, default: bool) -> None:
        """`default` is the kind of every row if nothing in the file tells."""
        self._outline, self._default = outline, default
        self.notes: list[str] = []
        self._keys = [key for key in KIND_KEYS if key in outline.columns]
        self._has_columns = bool(self._keys) or "symbol" in outline.columns
        self._is_set_by_user = "kind" in outline.hints.columns
        self._title_kind = None if self._has_columns else self._find_title_kind()
        self.has_headings = False

    @property
    def is_assumed(self) -> bool:
        return not self._has_columns and self._title_kind is None and not self.has_headings

    def _find_title_kind(self) -> bool | None:
        outline = self._outline
        if self._is_set_by_user:
            return outline.hints.kind_of_all(outline.header.cells)
        if outline.layout.kind is not None or (title := outline.titles.kind) is None:
            return outline.layout.kind
        where = f"line {title.line}" if title.line else "the sheet's name"
        self.notes.append(f"The rows are {'calls' if title.cell else 'puts'}, as {where} says")
        return bool(title.cell)

    def check_run(self, run: Run) -> None:
        """Refuses rows that would be given one kind if an unread column speaks of the other."""
        if self._has_columns or self._is_set_by_user:
            return
        self.has_headings |= any(section.kind is not None for section in set(run.sections))
        read = {column.position for column in self._outline.columns.values()}
        for position, title in enumerate(self._outline.layout.header):
            if position not in read and not self.has_headings:
                cells = list(dict.fromkeys(run.cells[position]))
                refuse_unread_kinds(self._outline.name, title, cells, self._kind_of_all())

    def check_other_text(self, survey: Survey) -> None:
        """Refuses the file if its titles, header or notes speak of a kind that rows are not."""
        outline = self._outline
        if self._has_columns or self._is_set_by_user:
            return
        if self.has_headings:
            self.notes.append("The headings between the rows give their kinds")
        texts = {f"line {line}": text for line, text in survey.other_lines.items()}
        if not self.has_headings:
            texts |= {f"line {line}": text_of(cells) for line, cells in outline.header.titles}
            texts["the sheet's name"] = outline.header.sheet.name
        doubtful = [(where, text) for where, text in texts.items() if heading_kind(text) is None]
        doubtful += [("its header", str(cell)) for cell in outline.header.cells]
        for where, text in doubtful:
            for kind in (True, False) if self.has_headings else (self._kind_of_all(),):
                refuse_other_kind(outline.name, where, text, kind)

    def _kind_of_all(self) -> bool:
        return self._default if self._title_kind is None else self._title_kind

    def of_rows(
        self, run: Run, values: ColumnReader, symbols: Symbols, problems: Problems
    ) -> np.ndarray:
        """Returns the code of each row's kind. All the columns that tell it must agree."""
        if self.has_headings:
            kinds = (self._title_kind if x.kind is None else x.kind for x in run.sections)
            return np.array(list(kinds), dtype=float)
        if not self._has_columns:
            return np.full(len(run.lines), float(self._kind_of_all()))
        keys = self._keys
        # Only the first column is needed, so only its bad cells count.
        found = [values.column(x, run.cells, problems if x == keys[0] else {}) for x in keys]
        if "symbol" in self._outline.columns:
            keys = [*keys, "symbol"]
            found.append(symbols.kinds)
        codes = np.array(found)
        calls, puts = ((codes < TOUCH) & (codes % 2 == side) for side in (1, 0))
        for index in np.flatnonzero(calls.any(0) & puts.any(0)).tolist():
            call, put = (self._outline.heading(keys[x[:, index].argmax()]) for x in (calls, puts))
            problems.setdefault(index, f"it is a call by {call!r}, but a put by {put!r}")
        # One column may say call, and another digital call.
        return np.asarray(np.fmax.reduce(codes))
