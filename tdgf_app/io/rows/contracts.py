"""A book's rows as contracts with dates."""

import re
from collections.abc import Callable, Iterator
from dataclasses import MISSING, fields

import numpy as np

from tdgf_app.contracts.dated import Contract
from tdgf_app.contracts.dated.base import MOST_DATES
from tdgf_app.contracts.kinds import KINDS, KNOCKS
from tdgf_app.errors import InputError
from tdgf_app.faults import Problems
from tdgf_app.io.cells.block import Cells, map_distinct
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.dates import is_date, read_date, serial_number, tenor_in_years
from tdgf_app.io.cells.numbers import read_number, rough_number
from tdgf_app.io.cells.text import excerpt, is_blank, tidy
from tdgf_app.io.rows.clock import MaturityReader
from tdgf_app.io.rows.columns import BOOLEANS, Columns
from tdgf_app.io.rows.contract_columns import field_names, product_of
from tdgf_app.io.rows.names import TERMS
from tdgf_app.io.rows.values import WORD_READERS, ColumnReader
from tdgf_app.ranges import WholeRange, need

SEPARATORS = re.compile(r",\s+|[;|\s]+")
THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
WORDS, FLAGS = ("average", "watch"), ("memory", "knocked_in")
SHARES = re.compile(r"coupon|.*_(level|floor|cap)|moneyness")  # They may be in per cent.


def are_contracts(columns: Columns, cells: Cells) -> np.ndarray:
    if not columns:
        return np.zeros(len(cells[0]), bool)
    products = cells[columns["product"].position]
    return np.array(map_distinct(lambda cell: product_of(cell) is not None, products), bool)


class ContractReader:
    def __init__(self, columns: Columns, values: ColumnReader, clock: MaturityReader) -> None:
        self._values, self._clock = values, clock
        shared = {key: x for key, x in values.columns.items() if key in ("strike", "kind", *TERMS)}
        self._columns = columns | shared

    def of_rows(
        self, cells: Cells, rows: np.ndarray, maturities: np.ndarray, problems: Problems
    ) -> np.ndarray:
        """A contract for each of the `rows` that has no problem, and None for all others."""
        found = np.full(len(rows), None, object)
        for index in set(np.flatnonzero(rows).tolist()) - problems.keys():
            row = {key: cells[x.position][index] for key, x in self._columns.items()}
            try:
                found[index] = self._contract(row, float(maturities[index]))
            except InputError as error:
                problems[index] = str(error)
        return found

    def _contract(self, row: dict[str, Cell], maturity: float) -> Contract:
        name, product = tidy(row["product"]), product_of(row.pop("product"))
        assert product
        names, filled = field_names(product), {x: y for x, y in row.items() if not is_blank(y)}
        for key in filled.keys() - names:
            listed = ", ".join(names)
            need(_is_idle(key, filled[key]), f"{name} takes no {key}: its columns are {listed}")
        need("kind" in filled or "kind" not in {*names} & row.keys(), "kind is empty")
        given = {key: self._read(key, x, name) for key, x in filled.items() if key in names}
        given |= dict(_dates(given, names, maturity))
        given.pop("observations", None)
        for item in fields(product):  # type: ignore[arg-type]
            need(item.name in given or item.default is not MISSING, f"{name} needs {item.name}")
        if side := "knock" in given and WORD_READERS["side"](filled["knock"]):
            wanted = "lower" if side > 0 else "upper"
            need(
                wanted in given, f"its knock is {excerpt(filled['knock'])}, but it has no {wanted}"
            )
        return product(**given)

    def _read(self, key: str, cell: Cell, product: str) -> object:
        try:
            return self._reader(key, product)(cell)
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{key} {excerpt(cell)} {error}") from None

    def _reader(self, key: str, product: str) -> Callable[[Cell], object]:
        values, in_per_cent = self._values, self._columns[key].in_per_cent
        is_share = SHARES.fullmatch(key) or (key == "strike" and "variance" in product.lower())

        def number(cell: Cell) -> float:
            if key == "call_level" and tidy(cell).lower() == "inf":
                return np.inf
            if in_per_cent and not is_share:
                raise ValueError("cannot be in per cent")
            return read_number(cell, values.decimal, in_per_cent if is_share else None)

        def levels(cell: Cell) -> float | list[float]:
            found = [number(x) for x in self._entries(cell)]
            return found[0] if len(found) == 1 else found

        readers: dict[str, Callable[[Cell], object]] = {
            **dict.fromkeys(WORDS, lambda cell: tidy(cell).lower()),
            **dict.fromkeys(FLAGS, lambda cell: BOOLEANS.get(tidy(cell).lower(), cell)),
            "kind": lambda cell: KINDS[int(values.reader("kind")(cell))],
            "knock": lambda cell: KNOCKS[WORD_READERS["knock"](cell)],
            "start": self._time,
            "times": lambda cell: [self._time(x) for x in self._entries(cell)],
            "fixings": lambda cell: [number(x) for x in self._entries(cell)],
            "call_level": levels,
        }
        return readers.get(key, number)

    def _entries(self, cell: Cell) -> list[Cell]:
        """Those of a list in one cell."""
        if not isinstance(cell, str):
            return list(cell) if isinstance(cell, list | tuple) else [cell]
        entries = SEPARATORS.split(tidy(cell).strip("[](); "))
        if len(entries) > 1 or self._values.decimal == ",":
            return [*entries]
        if THOUSANDS.fullmatch(entries[0]):
            raise ValueError("could be one number or several: put semicolons between them")
        return [*entries[0].split(",")]

    def _time(self, cell: Cell) -> float:
        if not (is_date(cell) or serial_number(cell)):
            years = tenor_in_years(cell)
            return read_number(cell, self._values.decimal, None) if years is None else years
        date = read_date(cell, self._values.survey.order({cell: 0}))
        now = self._clock.now
        if now is None:
            raise ValueError("has dates, which need valuation_date=YYYY-MM-DD")
        if date < now.date:
            raise ValueError(f"has {date}, which has passed: give its spot among the fixings")
        return self._clock.years_until(date)


def _is_idle(key: str, cell: Cell) -> bool:
    """Whether a cell that a contract does not read says nothing against it."""
    if key == "exercise":
        return "american" not in tidy(cell).lower() and tidy(cell).lower() != "a"
    # As for plain options, a price is for one unit.
    return key == "notional" or (key == "rebate" and rough_number(cell) == 0)


def _dates(
    given: dict[str, object], names: list[str], maturity: float
) -> Iterator[tuple[str, object]]:
    """The fields that follow from the row's maturity."""
    if isinstance(times := given.get("times"), list):
        need("observations" not in given, "give either times or observations")
        need(
            not abs(times[-1] - maturity) > 1.5 / 365,
            f"its last time is {times[-1]:.6g}, and its maturity {maturity:.6g}",
        )
        return
    need(not np.isnan(maturity), "it needs a maturity or an expiry, or a list of times")
    if "maturity" in names:
        yield "maturity", maturity
    elif isinstance(count := given.get("observations"), float):
        whole = int(count) if count.is_integer() else count
        count = WholeRange(1, MOST_DATES).check("observations", whole)
        start = given.get("start", 0.0)
        assert isinstance(start, float)
        yield "times", np.linspace(start, maturity, count + 1)[1:].tolist()
    else:
        raise InputError("it needs a list of times, or their number in the column observations")
