"""The names of a report's files."""

from pathlib import Path

from tdgf_app.files import check_destination, refuse_folder
from tdgf_app.ranges import need

SUFFIXES = (".xlsx", ".html")


def outputs_of(out: Path, book: Path | None) -> list[Path]:
    """The workbook and the page. `out` is one of them, and neither may be the `book`."""
    need(out.suffix.lower() in SUFFIXES, f"out must end in .xlsx or .html, not {out.name!r}")
    paths = [out if out.suffix.lower() == x else out.with_suffix(x) for x in SUFFIXES]
    for path in paths:
        refuse_folder(out, path)
        check_destination(path, book, "the book")
    return paths
