"""A matrix of quotes, with strikes along one side and tenors or dates along the other."""

import re

from tdgf_app.errors import InputError
from tdgf_app.io.cells.cell import Cell, Row
from tdgf_app.io.cells.dates import is_date, serial_number, tenor_in_years
from tdgf_app.io.cells.numbers import has_per_cent_sign, rough_number
from tdgf_app.io.cells.text import is_blank, tidy
from tdgf_app.io.rows.layout import Layout, RowOption
from tdgf_app.io.rows.names import QUOTES, TIMES, bare_name, known_name, meaning
from tdgf_app.io.rows.titles import text_of
from tdgf_app.ranges import RATES


def is_at_the_money(cell: Cell) -> bool:
    return isinstance(cell, str) and tidy(cell).lower() == "atm"


def _is_time(cell: Cell) -> bool:
    return tenor_in_years(cell) is not None or is_date(cell)


def _is_number(cell: Cell) -> bool:
    return is_at_the_money(cell) or (rough_number(cell) is not None and not is_date(cell))


def _corner_key(cell: Cell) -> str | None:
    """Tells what the rows are from a corner such as "Strike" or "Maturity \\ Strike"."""
    name = bare_name(re.split(r"[\\/|]", str(cell))[0])
    return "strike" if name == "moneyness" else meaning(name)


def _axes(cells: Row, below: Row) -> tuple[list[int], int, str] | None:
    """The columns of quotes, the column of the other axis, and the key of that axis."""
    for is_label in (_is_time, _is_number):
        across = [x for x, cell in enumerate(cells) if not is_blank(cell) and is_label(cell)]
        if not across or not any(rough_number(below[x]) for x in across if x < len(below)):
            continue
        for position, (corner, cell) in enumerate(zip(cells[: across[0]], below, strict=False)):
            key = _corner_key(corner)
            # In a row of data, the corner would be a value.
            if _is_time(corner) or _is_number(corner):
                break
            is_expiry = is_date(cell) or (key in ("expiry", "maturity") and serial_number(cell))
            is_time = is_expiry or _is_time(cell)
            if is_label is _is_number and is_time and key not in ("date", "valuation_date"):
                if len(across) > 1:
                    return across, position, "expiry" if is_expiry else "maturity"
            elif not _is_number(cell):
                continue
            elif is_label is _is_time:
                if key == "strike" or (key is None and len(across) > 1):
                    return across, position, "strike"
            elif key in ("strike", "maturity", "days") and len(across) > 1:
                return across, position, key
    return None


def starts_matrix(cells: Row, below: Row) -> bool:
    return _axes(cells, below) is not None


def _with_names_from_above(header: Row, names: list[str], above: Row) -> tuple[Row, list[str]]:
    """A column of rates or forwards beside the matrix may have its name a row higher."""
    header, names = list(header), list(names)
    for position, cell in enumerate(above[: len(header)]):
        if is_blank(header[position]) and meaning(known_name(cell)) in (
            *RATES,
            "forward",
            "discount",
        ):
            header[position], names[position] = cell, known_name(cell)
    return header, names


def matrix_layout(
    name: str, header: Row, names: list[str], sample: list[Row], titles: list[Row]
) -> Layout | None:
    keys = {meaning(each) for each in names}
    is_long = "strike" in keys and keys.intersection([*TIMES, *QUOTES, "kind"])
    if is_long or not sample or not (axes := _axes(header, sample[0])):
        return None
    across, down, down_key = axes
    labels = [header[x] for x in across]
    strikes = [row[down] for row in sample] if down_key == "strike" else labels
    context = " ".join(map(text_of, [[header[down]], *titles])).lower()
    numbers = [number for number in map(rough_number, strikes) if number is not None]
    if "delta" in context or "log" in str(header[down]).lower() or min(numbers, default=1) <= 0:
        raise InputError(
            f"{name} is a matrix by delta or by distance from the money: give its strikes in "
            "currency, or as shares of the spot such as 90%"
        )
    across_key = "strike"
    if down_key == "strike":
        across_key = "expiry" if all(map(is_date, labels)) else "maturity"
    shared = [x for x in range(len(header)) if x not in across]
    header, names = _with_names_from_above(header, names, titles[-1] if titles else [])
    # Beside the tenors, "Maturity" may head their dates.
    long_names = [
        down_key if x == down else "" if names[x] == down_key else names[x] for x in shared
    ]
    return Layout(
        [*(header[x] or (down_key if x == down else "") for x in shared), "quote", across_key],
        [*long_names, "impliedvolatility", across_key],
        [RowOption([*shared, x], [header[x]]) for x in across],
        f"The file is a matrix with a row for each {down_key} and a column for each {across_key}",
        is_matrix=True,
        has_relative_strikes="moneyness" in context
        or any(has_per_cent_sign(cell) or is_at_the_money(cell) for cell in strikes),
    )
