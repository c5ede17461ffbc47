"""The names of a report's files."""

from pathlib import Path

from tdgf_app.files import refuse_overwriting
from tdgf_app.ranges import need

SUFFIXES = (".xlsx", ".html")


def outputs_of(out: Path, book: Path | None) -> list[Path]:
    """The workbook and the page. `out` is one of them, and neither may be the `book`."""
    need(out.suffix.lower() in SUFFIXES, f"out must end in .xlsx or .html, not {out.name!r}")
    need(out.parent.is_dir(), f"the folder {out.parent} of out= does not exist")
    paths = [out if out.suffix.lower() == x else out.with_suffix(x) for x in SUFFIXES]
    for path in paths:
        need(not path.is_dir(), f"out={out} needs the name {path}, which is a folder")
        if book:
            refuse_overwriting(path, book, "the book")
    return paths
