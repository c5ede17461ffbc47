"""Words for what is no plain European call or put."""

import re

from tdgf_app.contracts.kinds import KINDS
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.text import tidy

DIGITAL = "digital|binary|cashornothing"
KNOCK = re.compile(r"(?:(down|up)(?:and|n)?)?(?:knock|k)?(in|out)|([duk])(?:a|n)?([io])")
STYLES = {
    **dict.fromkeys(("e", "eu", "eur", "euro", "european"), 0),
    **dict.fromkeys(("a", "am", "amer", "american"), 1),
}
STYLE_WORDS = ("european", "american", "bermudan")
# In a description, or alone. "Digital Realty" and "in touch" are neither.
EXOTIC_WORDS = re.compile(
    r"(?<![a-z])(?:(?:down|up)[\W_]*(?:and)?[\W_]*(?:in|out)|knock[\W_]*(?:in|out)|(?:one|no)[\W_]*touch"
    r"|(?:digital|binary|barrier)[\W_]*(?:call|put|option)s?)(?![a-z])|^(?:digital|binary|barrier)$",
    re.IGNORECASE,
)


def _letters(cell: Cell) -> str:
    return re.sub(r"[\W_]+", "", tidy(cell).lower())


def exotic_kind(cell: Cell) -> int | None:
    """The code of a digital or a touch."""
    text = _letters(cell)
    if found := re.fullmatch(rf"(?:{DIGITAL})(call|put)|(call|put)(?:{DIGITAL})", text):
        return KINDS.index(f"digital_{found[1] or found[2]}")
    return KINDS.index(f"{text[:-5]}_touch") if text in ("notouch", "onetouch") else None


def _knock(cell: Cell) -> re.Match[str]:
    if not (found := KNOCK.fullmatch(_letters(cell))):
        raise ValueError("is not in, out, or one such as down-and-out")
    return found


def read_knock(cell: Cell) -> bool:
    """Returns True for a knock-in, and False for a knock-out."""
    found = _knock(cell)
    return (found[2] or found[4])[0] == "i"


def read_side(cell: Cell) -> int:
    """Returns the side of a knock's barrier: 1 for down, -1 for up, and 0 if it does not say."""
    found = _knock(cell)
    return {"d": 1, "u": -1}.get((found[1] or found[3] or " ")[0], 0)


def is_knock(cell: Cell) -> bool:
    """Only words that can mean nothing else count, so a bare "in" or "out" does not."""
    return bool(KNOCK.fullmatch(_letters(cell)) and EXOTIC_WORDS.search(tidy(cell)))


def _style_word(cell: Cell) -> str:
    return re.sub(r"(?<=an)(style|vanilla)?(option)?$", "", _letters(cell))


def read_style(cell: Cell) -> int:
    """Returns 1 for American exercise, and 0 for European."""
    if (style := STYLES.get(_style_word(cell))) is None:
        raise ValueError("is not European or American")
    return style


def is_style(cell: Cell, in_full: bool = False) -> bool:
    return _style_word(cell) in (STYLE_WORDS if in_full else (*STYLES, *STYLE_WORDS))
