import datetime
import decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tdgf_app
from tdgf_app.cli.main import main
from tdgf_app.io.cells.numbers import plain_numbers, read_number
from tests.support import ROOT

BOOK = {
    "trade": pa.array([2**60 + 1, 2, 3]),
    "spot": pa.array([100.1, 100.1, None], pa.float32()),
    "strike": pa.array([decimal.Decimal(x) for x in ("95.250", "105.000", "1.000")]),
    "expiry": pa.array([datetime.date(2027, 7, 1)] * 3),
    "kind": pa.array(["put", "call", "call"]).dictionary_encode(),
    "booked": pa.array([1, 2, None], pa.timestamp("ns", "Asia/Tokyo")),
    "legs": pa.array([[1, 2], [], None]),
    "price": pa.array(["=1+1", "007", None]),
}


@pytest.fixture
def convert(trained, tmp_path):
    """From a table or text to the exit code, and the path of the output."""

    def run(content, suffix, *more):
        source, out = tmp_path / "book", tmp_path / f"out.{suffix}"
        source.write_text(content) if isinstance(content, str) else pq.write_table(content, source)
        return main(["price", f"run={trained()}", f"quotes={source}", f"out={out}", *more]), out

    return run


def test_parquet_keeps_every_column_as_it_is(convert, default_pricer):
    code, out = convert(pa.table(BOOK), "parquet", "valuation_date=2027-01-01")
    found, names = pq.read_table(out), [*list(BOOK)[:-1], "input_price"]
    assert code == 1
    assert found.select(names).equals(pa.table(BOOK).rename_columns(names))
    wanted = default_pricer.price(100.1, [95.25, 105], 181 / 365, ["put", "call"])
    assert found["price"].to_pylist() == pytest.approx([*wanted, None], abs=1e-10)
    assert found["status"].to_pylist() == ["ok", "ok", "line 4: spot is empty"]


def test_parquet_into_text_and_a_workbook(convert):
    first = pd.read_csv(
        convert(pa.table(BOOK), "csv", "valuation_date=2027-01-01")[1], dtype=str
    ).iloc[0]
    assert list(first[:5]) == [str(2**60 + 1), "100.1", "95.250", "2027-07-01", "put"]
    assert (first["legs"], first["input_price"]) == ("[1, 2]", "'=1+1")
    sheet = openpyxl.load_workbook(
        convert(pa.table(BOOK), "xlsx", "valuation_date=2027-01-01")[1]
    ).active
    assert [cell.value for cell in sheet[2][:3]] == [str(2**60 + 1), 100.1, 95.25]
    assert (sheet["H2"].value, sheet["H2"].data_type) == ("=1+1", "s")


def test_text_into_parquet_loses_nothing(convert, monkeypatch):
    monkeypatch.setattr("tdgf_app.io.rows.body.ROWS_AT_ONCE", 2)
    rows = ["007;a;b;100;95,5;0,5;5%"] * 2 + ["008;;;100;n/a;0,5;", "009;;;100;95;0,5;0;more"]
    code, out = convert("\n".join(["id;note;note;spot;strike;maturity;rate", *rows]), "parquet")
    found = pq.read_table(out).to_pydict()
    assert code == 1
    assert found["id"] == ["007", "007", "008", "009"]
    assert (found["note"][0], found["note_3"][0]) == ("a", "b")
    assert (found["maturity"], found["rate"]) == ([0.5] * 4, [0.05, 0.05, None, 0])
    assert found["strike"] == ["95,5", "95,5", "n/a", "95"]
    assert found["extra_cells"] == [[], [], [], ["more"]]
    assert [x is None for x in found["price"]] == [False, False, True, True]


def test_a_column_in_per_cent_stays_in_it(convert):
    _, out = convert("spot,strike,maturity,Rate (%)\n100,95,0.5,5%\n100,95,0.5,5\n", "parquet")
    assert pq.read_table(out)["Rate (%)"].to_pylist() == [5, 5]


def test_rows_stay_with_their_prices_across_blocks(convert, default_pricer, monkeypatch):
    monkeypatch.setattr("tdgf_app.io.rows.body.ROWS_AT_ONCE", 4)
    monkeypatch.setattr("tdgf_app.io.writers.parquet.ROWS_AT_ONCE", 3)
    table = pd.DataFrame({"spot": 100.0, "strike": np.arange(90.0, 120), "maturity": 0.5})
    table.iloc[[0, *range(7, 19), 29]] = None
    code, out = convert(pa.Table.from_pandas(table), "parquet")
    found = pd.read_parquet(out)
    assert (code, list(found["strike"])) == (0, list(table["strike"].dropna()))
    assert found["price"].to_numpy() == pytest.approx(
        default_pricer.price(100, found["strike"], 0.5)
    )


def test_a_chain_side_by_side(convert, tmp_path):
    table = {"Strike": [95, 105], "Call": [8.9, 3.7], "Put": [2.96, 7.66]}
    dates = {"valuation_date": "2027-01-15", "expiry": "2027-07-15"}
    code, out = convert(pa.table(table), "parquet", *(f"{x}={y}" for x, y in dates.items()))
    found = pd.read_parquet(out)
    assert (code, list(found["kind"])) == (0, ["call", "put"] * 2)
    assert list(found["forward"]) == pytest.approx([101] * 4)
    own, wanted = (tdgf_app.read_chain(x, **dates).quotes for x in (tmp_path / "book", table))
    pd.testing.assert_frame_equal(own, wanted)


def test_files_that_cannot_be_used(convert, tmp_path, capsys, monkeypatch):
    table = pa.Table.from_pandas(pd.read_csv(ROOT / "examples" / "book.csv"))
    assert convert(table.slice(0, 0), "parquet")[0] == 2
    assert "no rows" in capsys.readouterr().err
    pq.write_table(table, path := tmp_path / "cut.parquet")
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(tdgf_app.InputError, match="not a readable Parquet file"):
        tdgf_app.read_chain(path)
    monkeypatch.setattr("tdgf_app.io.cells.parquet.MOST_LINES", 5)
    code, out = convert(table, "parquet")
    assert (code, out.exists()) == (2, False)
    assert "has 6 rows, and the limit is 5" in capsys.readouterr().err


@settings(max_examples=400)
@given(
    st.lists(
        st.text("0123456789.e+-_ n١", max_size=4) | st.floats().map(str), min_size=1, max_size=2
    )
)
def test_a_column_is_read_as_its_cells_are(column):
    if (found := plain_numbers(column)) is not None:
        assert list(found) == [read_number(cell, ".", None) for cell in column]
    assert list(plain_numbers(["1", "-.5e1"])) == [1, -5]
