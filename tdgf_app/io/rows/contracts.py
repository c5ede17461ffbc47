"""A book's rows as contracts with dates."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import MISSING, fields

import numpy as np

from tdgf_app.contracts.dated import PRODUCTS, Bermudan, Contract
from tdgf_app.contracts.dated.base import MOST_DATES
from tdgf_app.contracts.kinds import KINDS, KNOCKS
from tdgf_app.errors import InputError
from tdgf_app.faults import Problems, note
from tdgf_app.io.cells.block import Cells, map_distinct
from tdgf_app.io.cells.cell import Cell
from tdgf_app.io.cells.dates import is_date, read_date, serial_number, tenor_in_years
from tdgf_app.io.cells.numbers import read_number, rough_number
from tdgf_app.io.cells.text import excerpt, is_blank, tidy
from tdgf_app.io.rows.body import Run
from tdgf_app.io.rows.clock import MaturityReader
from tdgf_app.io.rows.columns import BOOLEANS, Columns
from tdgf_app.io.rows.contract_columns import OWN_FIELDS, field_names, product_of
from tdgf_app.io.rows.names import TERMS
from tdgf_app.io.rows.values import WORD_READERS, ColumnReader
from tdgf_app.ranges import WholeRange, need

HARMLESS = ("notional", "start", "moneyness")  # A plain option may have these.
WORDS, FLAGS = ("average", "watch"), ("memory", "knocked_in")
SHARES = re.compile(r"coupon|.*_(level|floor|cap)|moneyness")  # They may be in per cent.


def are_contracts(columns: Columns, cells: Cells) -> np.ndarray:
    if not columns:
        return np.zeros(len(cells[0]), bool)
    products = cells[columns["product"].position]
    return np.array(map_distinct(lambda cell: product_of(cell) is not None, products), bool)


class ContractReader:
    def __init__(self, columns: Columns, values: ColumnReader, clock: MaturityReader) -> None:
        self._own, self._values, self._clock = columns, values, clock
        shared = {key: x for key, x in values.columns.items() if key in ("strike", "kind", *TERMS)}
        self._columns = columns | shared

    def of_rows(self, run: Run, values: Mapping[str, np.ndarray], problems: Problems) -> np.ndarray:
        """A contract for each row that names one and has no problem, and None for all others."""
        found, is_contract = np.full(len(run.lines), None), are_contracts(self._own, run.cells)
        for key in sorted(self._own.keys() & {*OWN_FIELDS} - {*HARMLESS}):
            is_filled = map_distinct(_says_something, run.cells[self._own[key].position])
            reason = f"its {key} is filled, but its product is none of {', '.join(PRODUCTS)}"
            note(problems, ~is_contract & is_filled, reason)
        for index in set(np.flatnonzero(is_contract).tolist()) - problems.keys():
            row = {key: run.cells[x.position][index] for key, x in self._columns.items()}
            kind, maturity = values["kind"][index], values["maturity"][index]
            try:
                found[index] = self._contract(row, int(run.lines[index]), kind, maturity)
            except InputError as error:
                problems[index] = str(error)
        return found

    def _contract(self, row: dict[str, Cell], line: int, kind: float, maturity: float) -> Contract:
        name, product = tidy(row["product"]), product_of(row.pop("product"))
        assert product
        names = field_names(product)
        filled = {key: x for key, x in row.items() if not is_blank(x) and tidy(x) != "[]"}
        for key in sorted(filled.keys() - names):
            reason = f"{name} takes no {key} {excerpt(filled[key])}: its columns are"
            need(_is_idle(key, filled[key], product), f"{reason} {', '.join(names)}")
        filled.pop("kind", None)  # Many columns can tell that.
        given = {key: self._read(key, x, name, line) for key, x in filled.items() if key in names}
        if "kind" in names:
            need(not np.isnan(kind), "kind is empty")
            given["kind"] = KINDS[int(kind)]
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

    def _read(self, key: str, cell: Cell, product: str, line: int) -> object:
        try:
            return self._reader(key, product, line)(cell)
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{key} {excerpt(cell)} {error}") from None

    def _reader(self, key: str, product: str, line: int) -> Callable[[Cell], object]:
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
            "knock": lambda cell: KNOCKS[WORD_READERS["knock"](cell)],
            "start": lambda cell: self._times([cell], line)[0],
            "times": lambda cell: self._times(self._entries(cell), line),
            "fixings": lambda cell: [number(x) for x in self._entries(cell)],
            "call_level": levels,
        }
        return readers.get(key, number)

    def _entries(self, cell: Cell) -> list[Cell]:
        """Those of a list in one cell."""
        if not isinstance(cell, str):
            return list(cell) if isinstance(cell, list | tuple) else [cell]
        text = tidy(cell).strip("[](); ")
        if re.search("[;|]", text):
            return [entry.strip() for entry in re.split("[;|]", text)]
        entries = re.split(r",?\s+" if self._values.decimal == "," else r",\s*|\s+", text)
        if len(entries) == 1 or not (rough_number(text) is not None or is_date(text)):
            return [*entries]
        if None in map(rough_number, entries) or is_date(text):
            return [text]
        raise ValueError(
            "could be one number or several: put semicolons between numbers, and nothing inside one"
        )

    def _times(self, cells: list[Cell], line: int) -> list[float]:
        order = self._values.survey.order({x: line for x in cells if is_date(x)})
        return [self._time(cell, order) for cell in cells]

    def _time(self, cell: Cell, order: str) -> float:
        if not (is_date(cell) or serial_number(cell)):
            years = tenor_in_years(cell)
            return read_number(cell, self._values.decimal, None) if years is None else years
        date = read_date(cell, order)
        now = self._clock.now
        if now is None:
            raise ValueError("has dates, which need one valuation_date=YYYY-MM-DD for the book")
        if date < now.date:
            raise ValueError(f"has {date}, which has passed: give its spot among the fixings")
        return self._clock.years_until(date)


def _says_something(cell: Cell) -> bool:
    text = tidy(cell).lower()
    return not (
        is_blank(cell) or text == "[]" or rough_number(cell) == 0 or BOOLEANS.get(text) is False
    )


def _is_idle(key: str, cell: Cell, product: type[Contract]) -> bool:
    """Whether a cell that a contract does not read says nothing against it."""
    if key == "exercise":
        return tidy(cell).lower().startswith("b" if product is Bermudan else "e")
    # As for plain options, a price is for one unit.
    return key == "notional" or (key == "rebate" and not _says_something(cell))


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
