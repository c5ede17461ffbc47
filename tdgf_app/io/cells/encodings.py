"""The encoding of a text file."""

import codecs
import itertools
import warnings
from collections.abc import Iterator
from pathlib import Path

from tdgf_app.errors import InputError, TdgfWarning

CODE_PAGES = [*(f"cp125{digit}" for digit in range(9)), "cp874", "cp932", "gbk", "cp949", "cp950"]
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def byte_chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(lambda: file.read(1 << 22), b"")


def encoding_of(path: Path, start: bytes, given: str | None) -> str:
    marked = next((name for mark, name in BYTE_ORDER_MARKS.items() if start.startswith(mark)), None)
    if not marked and start.count(0) > len(start) / 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if stated := marked or given:
        if not _decodes(path, stated):
            raise InputError(f"{path} is not valid {stated}: check the file and encoding=")
        return stated
    if _decodes(path, "utf-8"):
        return "utf-8"
    from charset_normalizer import from_bytes

    with path.open("rb") as file:
        sample = b"".join(itertools.islice((line for line in file if not line.isascii()), 1000))
    matches = from_bytes(sample, cp_isolation=CODE_PAGES)
    plausible = [name for match in matches for name in match.could_be_from_charset]
    # A few letters fit many code pages, and this one is by far the most common.
    for guess in [*sorted(plausible, key=lambda name: name != "cp1252"), "cp1252"]:
        if _decodes(path, guess):
            message = (
                f"{path} is not UTF-8, so its text is read as {guess}. If wrong, set encoding="
            )
            warnings.warn(message, TdgfWarning, stacklevel=2)
            return guess
    raise InputError(f"{path} is not text in a known encoding: set encoding=")


def _decodes(path: Path, encoding: str) -> bool:
    try:
        "".encode(encoding)
        for _ in codecs.iterdecode(byte_chunks(path), encoding):
            pass
    except LookupError:
        raise InputError(f"encoding must be a name such as cp1252, not {encoding!r}") from None
    except UnicodeError:
        return False
    return True
