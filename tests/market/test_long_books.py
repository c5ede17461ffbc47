"""The quick ways through a long book, against those that a short one takes."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tdgf_app
from tdgf_app.books import figures
from tdgf_app.io.cells import text_files
from tdgf_app.io.cells.block import blocks_of
from tdgf_app.io.cells.many_numbers import parsed, spelled
from tdgf_app.pricing import compiled_rows
from tdgf_app.pricing.pricer import engine_of
from tdgf_app.pricing.request import options_of
from tests.support import DATA, EUROPEAN_FILES, needs_a_compiler, some_states

FILES = [x for x in EUROPEAN_FILES if x.stem != "paper"]
FILES += [DATA / "format_4" / name for name in ("fit.pt", "two_factor_bergomi.pt")]


@needs_a_compiler
@pytest.mark.parametrize("has_states", [False, True])
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_the_traced_formula_gives_the_figures_of_autograd(path, has_states):
    pricer, generator, size = tdgf_app.load(path), np.random.default_rng(0), 200
    engine, maturity = engine_of(pricer), pricer.max_maturity * generator.random(size) ** 4
    maturity[:3] = 0, 1e-9, pricer.max_maturity
    kind = generator.choice(["call", "put"], size).astype(object)
    kind[3] = "digital_call"
    request = options_of(
        pricer.model,
        kind.tolist(),
        some_states(pricer.model, size) if has_states else None,
        spot=100,
        strike=100 * np.exp(0.3 * maturity**0.5 * generator.normal(size=size)),
        maturity=maturity,
        rate=generator.uniform(0, 0.1, size),
        dividend_yield=0.02,
    )
    with ThreadPoolExecutor(1) as pool:
        compiled = compiled_rows.CompiledRows(engine, 10**6, pool).begin(request)()
    assert np.flatnonzero(np.isnan(compiled).any(0)).tolist() == [0, 3]
    quick, general = (figures.figures_of(engine, request, x) for x in (compiled, np.nan * compiled))
    assert quick.remarks.tolist() == general.remarks.tolist()
    np.testing.assert_allclose(quick.numbers, general.numbers, rtol=1e-6, atol=1e-8)


@needs_a_compiler
def test_batches_that_are_priced_ahead_keep_their_rows(price, monkeypatch):
    rows = [f"{x},100,{90 + x},{(x * 7 % 23) / 23},{'CP'[x % 2]}" for x in range(23)]
    rows[5] = "5,100,none,0.5,C"
    book = "\n".join(["trade,spot,strike,maturity,kind", *rows])
    short = price(book)[1]
    monkeypatch.setattr(compiled_rows, "FEWEST_ROWS", 1)
    monkeypatch.setattr(compiled_rows, "ROWS_OF_A_TASK", 2)
    monkeypatch.setattr("tdgf_app.io.rows.body.ROWS_AT_ONCE", 7)
    by_autograd, general = [], figures._by_autograd

    def counted(engine, request):
        by_autograd.append(len(request))
        return general(engine, request)

    monkeypatch.setattr(figures, "_by_autograd", counted)
    long = price(book)[1]
    assert by_autograd == [1]  # The row that has expired.
    assert [x["status"] for x in long] == [x["status"] for x in short]
    for name in figures.NUMBERS:
        found, wanted = ([float(row[name] or "nan") for row in x] for x in (long, short))
        np.testing.assert_allclose(found, wanted, rtol=1e-8, atol=1e-10)


CELLS = st.text("1.a é\t\0\x0c\x1a", max_size=3)
ROWS = st.lists(CELLS, min_size=3, max_size=3) | st.lists(CELLS, max_size=4)
LINES = st.tuples(ROWS.map(";".join), st.sampled_from(["\n", "\r\n", "\r"])).map("".join)


@given(lines=st.lists(LINES, max_size=7), last=ROWS.map(";".join), size=st.integers(1, 3))
def test_lines_that_are_split_at_once_give_the_cells_of_the_csv_reader(
    tmp_path_factory, lines, last, size
):
    path = tmp_path_factory.getbasetemp() / "split_at_once.csv"
    path.write_bytes("".join(["a;b;c\n", *lines, last]).encode())

    def rows(blocks):
        return [(line, list(x.row(index))) for x in blocks for index, line in enumerate(x.lines)]

    wanted = blocks_of(text_files.rows(path, "utf-8", ";", 1), 3, size)
    assert rows(text_files.unquoted_blocks(path, "utf-8", ";", 1, 3, size)) == rows(wanted)


@given(st.text("0123456789.eE+-", max_size=8) | st.floats(allow_nan=False).map(repr))
def test_arrow_reads_what_python_reads(text):
    def outcome(read):
        try:
            return read(text)
        except ValueError:
            return None

    assert outcome(lambda x: parsed(["1", x])[1]) == outcome(float)


@given(st.lists(st.tuples(st.floats(), st.floats()), min_size=1), st.sampled_from(".,"))
def test_numbers_that_arrow_spells_come_back_whole(rows, decimal):
    texts = spelled(list(np.array(rows).T), ";", decimal)
    assert not any({"n", {".": ",", ",": "."}[decimal]} & set(x.replace("inf", "")) for x in texts)
    found = [[float(x.replace(",", ".") or "nan") for x in text.split(";")] for text in texts]
    np.testing.assert_array_equal(found, rows)
