"""How large a file may be. A small file can unpack into a vast table, so each way has a limit."""

from pathlib import Path

from tdgf_app.errors import InputError

MOST_BYTES = 10**9
MOST_LINES = 5_000_000
MOST_BYTES_IN_A_LINE = 10**6
MOST_COLUMNS = 2000


def refuse_above(path: Path, count: int, most: int, unit: str) -> None:
    if count > most:
        raise InputError(f"{path} has {count:,} {unit}, and the limit is {most:,}: split it")
