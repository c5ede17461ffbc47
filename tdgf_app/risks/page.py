"""A report as one HTML page, which needs no other file and runs no script."""

import base64
from collections.abc import Iterable, Iterator
from html import escape

from matplotlib.figure import Figure

from tdgf_app.io.cells.cell import Cell
from tdgf_app.reports.plotting import png_bytes
from tdgf_app.risks.pictures import pictures_of
from tdgf_app.risks.sheets import Sheet, Sheets, rows_of, spelled

MOST_ROWS, LEADING_COLUMNS = 200, 3
HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 14px/1.45 system-ui, sans-serif; color: #222; background: white;
  max-width: 1240px; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.5em } h2 { font-size: 1.15em; margin: 1.8em 0 .5em }
section { display: flex; flex-wrap: wrap; gap: 1em 2em; align-items: flex-start }
section div { overflow: auto; max-width: 100%; max-height: 32em } img { max-width: 100% }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2em .7em; border-bottom: 1px solid #e4e4e4; text-align: left; white-space: pre }
th { position: sticky; top: 0; background: #f4f4f4 }
.number { text-align: right } .loss { color: #b3261e }
.warning { background: #fdecea; border-left: 4px solid #b3261e; padding: .5em .8em }
</style>"""


def page_of(sheets: Sheets) -> str:
    return "\n".join(_parts(sheets))


def _parts(sheets: Sheets) -> Iterator[str]:
    heading, pictures = escape(sheets.heading), pictures_of(sheets)
    yield f"{HEAD}<title>{heading}</title></head><body><h1>{heading}</h1>"
    for warning in sheets.warnings:
        yield f'<p class="warning">{escape(warning[0].upper() + warning[1:])}</p>'
    lack = " (incomplete)" if sheets.shortfall else ""
    for sheet in sheets.summaries():
        picture = _image(pictures[sheet.title], sheet.title) if sheet.title in pictures else ""
        yield f"<h2>{sheet.title}{lack}</h2><section>{picture}{_table(sheet)}</section>"
    sheet = _positions(sheets)
    yield f"<h2>{sheet.title}</h2><section>{_table(sheet)}</section><h2>Notes</h2><ul>"
    yield from (f"<li>{escape(note)}</li>" for note in sheets.notes)
    yield "</ul></body></html>"


def _positions(sheets: Sheets) -> Sheet:
    """A long book has only those that are not priced, and then those with the most vega."""
    table, title = sheets.positions, "Positions"
    if len(table) > MOST_ROWS:
        order = table["vega"].abs().sort_values(ascending=False, na_position="first").index
        title = f"The {MOST_ROWS} positions that are not priced or have the most vega"
        table = table.loc[order[:MOST_ROWS]]
    own = table.columns.get_loc("value")
    # A broker's own columns can fill a screen, so the figures follow the first few.
    first, last = min(own, LEADING_COLUMNS), len(table.columns)
    places = [*range(first), *range(own, last), *range(first, own)]
    rows = [[_as_given(row[x]) if x < own else row[x] for x in places] for row in rows_of(table)]
    return Sheet(title, [*table.columns[places]], rows)


def _as_given(cell: Cell) -> Cell:
    """A user's own number keeps its digits."""
    return f"{cell:.12g}" if isinstance(cell, float) else cell


def _image(figure: Figure, title: str) -> str:
    content = base64.b64encode(png_bytes(figure)).decode()
    return f'<img alt="{title}, as in the table beside it" src="data:image/png;base64,{content}">'


def _table(sheet: Sheet) -> str:
    shown = sheet.rows[:MOST_ROWS]
    are_numbers = [any(isinstance(x, float) for x in column) for column in zip(*shown, strict=True)]

    def row(tag: str, cells: Iterable[Cell]) -> str:
        found = []
        for cell, is_number in zip(cells, are_numbers, strict=True):
            text = spelled(cell)
            kind = "number loss" if text.startswith("-") and tag == "td" else "number"
            start = f'{tag} class="{kind}"' if is_number else tag
            found.append(f"<{start}>{escape(text)}</{tag}>")
        return f"<tr>{''.join(found)}</tr>"

    rows = "\n".join([row("th", sheet.header), *(row("td", cells) for cells in shown)])
    rest = len(sheet.rows) - len(shown)
    more = f"<p>The workbook has {rest:,} more rows.</p>" if rest else ""
    return f"<div><table>{rows}</table>{more}</div>"
