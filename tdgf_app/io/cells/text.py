"""The text of a cell."""

import unicodedata

from tdgf_app.io.cells.cell import Cell

# A dash is how many vendors write an empty cell.
BLANK_CHARACTERS = " \t\r\n\xa0\x1a\u200b-\u2013\u2014\u2212"
LOOK_ALIKES = {0x2212: "-", 0x2013: "-", 0x2019: "'", 0x200B: None, 0xFEFF: None}


def is_blank(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip(BLANK_CHARACTERS))


def tidy(cell: Cell) -> str:
    text = str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(LOOK_ALIKES)
    return text.strip().lstrip("'")


def excerpt(cell: Cell) -> str:
    """Quotes the start of a cell for a message."""
    return repr(str(cell)[:40])
