import datetime
import io
import os
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
import torch

import tdgf_app
from tdgf_app.cli.main import main
from tests.support import ROOT, TINY, run_script

CLEAN = (
    "name,spot,strike,maturity,kind,rate\nZoë,1250.5,1200,0.5,call,0.05\nb,100,95,0.2,put,-0.01\n"
)
GERMAN = "name;spot;strike;maturity;kind;rate\nZoë;1.250,5;1.200;0,5;C;5 %\nb;100;95;0,2;P;-1%\n"


def numbers(rows, column="price"):
    return [float(row[column].replace(",", ".") or "nan") for row in rows]


@pytest.fixture
def expected(default_pricer):
    return default_pricer.price(
        [1250.5, 100], [1200, 95], [0.5, 0.2], ["call", "put"], rate=[0.05, -0.01]
    )


def test_a_clean_file_gets_what_the_pricer_gives(price, default_pricer):
    code, rows, _ = price(CLEAN)
    arguments = (100, 95, 0.2, "put")
    wanted = {
        "price": default_pricer.price(*arguments, rate=-0.01),
        **default_pricer.greeks(*arguments, rate=-0.01),
        "implied_volatility": default_pricer.implied_volatility(*arguments, rate=-0.01),
    }
    assert code == 0
    assert list(rows[1]) == [*CLEAN.splitlines()[0].split(","), *wanted, "status"]
    assert {name: float(rows[1][name]) for name in wanted} == pytest.approx(wanted, rel=1e-9)
    assert (rows[1]["rate"], rows[1]["status"]) == ("-0.01", "ok")


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        GERMAN.replace("\n", "\r\n").encode("cp1252"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r"),
        'Book of "spot trades, 2027\n\n' + CLEAN.replace("\nb", "\n\n,,,,,\nb") + "\n\n",
        "sep=;\n" + GERMAN,
        CLEAN.replace("spot,strike", " SPOT , Strike").replace("call", "Call"),
        CLEAN.replace("1250.5", '"$1,250.50"').replace("0.05", "5%").replace("-0.01", "−1e-2"),
        CLEAN.replace("rate", "Rate (%)").replace("0.05", "5").replace("-0.01", "-1"),
        CLEAN.replace("kind", "Call/Put"),
        CLEAN.replace("rate", '"Rate\n(%)"').replace("0.05", "5").replace("-0.01", "-1"),
        CLEAN.replace("0.05\n", "0.05,\n").replace("01\n", "01,\n"),
    ],
)
def test_a_file_as_people_save_it(price, expected, content):
    code, rows, _ = price(content)
    assert code == 0
    assert numbers(rows) == pytest.approx(expected, rel=1e-10)
    assert rows[0]["name"] == "Zoë"


def test_a_workbook_in_and_out(trained, tmp_path, default_pricer):
    workbook = openpyxl.Workbook()
    sheet = workbook.create_sheet("book")
    for row in (["Title"], [], ["Note", "Spot", "Strike", "Expiry"]):
        sheet.append(row)
    sheet.append(["=1+1", 100, "97.5", datetime.datetime(2027, 3, 15)])
    sheet["A4"].data_type = "s"
    sheet.append([None, True, 100, "15 Mar 2027"])
    workbook.save(tmp_path / "in.xlsx")
    files = (f"quotes={tmp_path / 'in.xlsx'}", f"out={tmp_path / 'out.xlsx'}")
    assert main(["price", f"run={trained()}", *files, "valuation_date=2027-01-01"]) == 1
    _, good, bad = openpyxl.load_workbook(tmp_path / "out.xlsx").active.rows
    assert (good[0].value, good[0].data_type) == ("=1+1", "s")
    assert good[4].value == pytest.approx(default_pricer.price(100, 97.5, 73 / 365))
    assert bad[-1].value == "line 5: spot 'True' is not a number"


@pytest.mark.parametrize(
    "date",
    [
        "2027-03-15",
        "2027/3/15",
        "20270315",
        "15/03/2027",
        "3/15/27",
        "15.03.2027",
        "15-Mar-27",
        '"March 15, 2027"',
        "15MAR2027",
        "Mon 15/03/2027",
        "2027-03-15T17:30:00Z",
        "3/15/2027 12:00 AM",
        "Mon Mar 15 16:00:00 EDT 2027",
        "1805068800",
        "46461",
    ],
)
def test_date_spellings(price, default_pricer, date):
    _, rows, _ = price(f"spot,strike,expiry\n100,100,{date}\n", "valuation_date=2027-01-01")
    assert numbers(rows) == pytest.approx([default_pricer.price(100, 100, 73 / 365)])


@pytest.mark.parametrize(
    "date",
    [
        "Mar 2027",
        "2027-15-03",
        "4646",
        "31/02/2027",
        "2026-12-31",
        "32-Mar-27",
        "31-Apr-27",
        "Mar 32 27",
        "00-Mar-27",
    ],
)
def test_doubtful_dates_are_not_guessed(price, date):
    code, rows, _ = price(f"spot,strike,expiry\n100,100,{date}\n", "valuation_date=2027-01-01")
    assert (code, rows[0]["price"]) == (1, "")
    assert rows[0]["status"].startswith(f"line 2: expiry '{date}'")


def test_an_ambiguous_date_names_the_option(price, default_pricer):
    content, today = "spot,strike,expiry\n100,100,03/04/2027\n", "valuation_date=2027-01-01"
    code, rows, error = price(content, today)
    assert (code, rows) == (2, [])
    assert "line 2: '03/04/2027' is ambiguous" in error
    assert "date_order=dmy" in error
    april, march = default_pricer.price(100, 100, [92 / 365, 62 / 365])
    assert numbers(price(content, today, "date_order=mdy")[1]) == pytest.approx([march])
    assert numbers(price(content + "100,100,25/04/2027\n", today)[1])[0] == pytest.approx(april)
    assert "needs valuation_date" in price(content)[2]


def test_an_ambiguous_number_names_the_option(price, default_pricer):
    content = "spot;strike;maturity\n1,250;1,250;1\n"
    assert "decimal=point or decimal=comma" in price(content)[2]
    unit = default_pricer.price(1, 1, 1)
    assert numbers(price(content, "decimal=comma")[1]) == pytest.approx([1.25 * unit])
    assert numbers(price(content + "1;1;0.5\n")[1])[0] == pytest.approx(1250 * unit)


def test_bad_rows_get_a_line_and_a_reason(price):
    reasons = {
        "abc,100,0.5,C,0": "spot 'abc' is not a number",
        "100,,0.5,C,0": "strike is empty",
        "100,-5,0.5,C,0": "strike must be",
        "100,100,3,C,0": "beyond the trained",
        "100,100,0.5,X,0": "kind 'X'",
        "100,100,0.5,C,5": "per cent",
        "100,100,0,5,C,0": "6 cells",
        "nan,100,0.5,C,0": "spot 'nan'",
        "1e999,100,0.5,C,0": "spot must be",
    }
    code, rows, error = price("\n".join(["spot,strike,maturity,kind,rate", *reasons, "9,9,1,P,"]))
    assert code == 1
    assert "9 of 10 rows" in error
    for line, (row, reason) in enumerate(zip(rows, reasons.values(), strict=False), 2):
        assert row["price"] == ""
        assert row["status"].startswith(f"line {line}: ")
        assert reason in row["status"]
    assert rows[-1]["status"] == "ok"


def test_a_file_of_bad_rows_only(price):
    code, rows, _ = price("spot,strike,maturity\nx,1,1\n")
    assert (code, len(rows)) == (1, 1)


def test_states_and_their_limits(price, trained):
    run = trained("model=heston", *TINY)
    content = "spot,strike,maturity,variance\n1,1,1,0.02\n1,1,1,\n1,1,1,2.5\n1,1,1,-1\n1,9,1,\n"
    _, rows, _ = price(content, run=run)
    assert numbers(rows)[:2] == pytest.approx(tdgf_app.load(run).price(1, 1, 1, state=[0.02, 0.03]))
    assert "outside the region" in rows[2]["status"]
    assert "variance of the state must be" in rows[3]["status"]
    assert "no implied volatility" in rows[4]["status"]
    assert "state_1 to state_20" in price(content)[2]
    assert "as state_1, and" in price(content, run=trained("model.n=1", *TINY))[2]


def test_factor_columns(price, default_pricer):
    state = tdgf_app.simulate(default_pricer.model, [0.3], 3).state[0]
    table = pd.DataFrame(state, columns=[f"U{index + 1}" for index in range(20)])
    content = table.iloc[:, ::-1].assign(spot=1, strike=1, maturity=0.5).to_csv(index=False)
    assert numbers(price(content)[1]) == pytest.approx(default_pricer.price(1, 1, 0.5, state=state))


def test_users_text_stays_text_and_their_columns_stay(price):
    notes = ["=SUM(A1)", "+cmd", "-2+3", "@x", "-2.5"]
    _, rows, _ = price("spot,strike,maturity,price\n" + "".join(f"1,1,1,{x}\n" for x in notes))
    assert [row["input_price"] for row in rows] == ["'=SUM(A1)", "'+cmd", "'-2+3", "'@x", "-2.5"]


def test_the_input_is_never_overwritten(trained, tmp_path, capsys):
    (tmp_path / "a.csv").write_text(CLEAN)
    os.symlink(tmp_path / "a.csv", tmp_path / "b.csv")
    files = (f"quotes={tmp_path / 'b.csv'}", f"out={tmp_path / 'a.csv'}")
    assert main(["price", f"run={trained()}", *files]) == 2
    assert "never overwritten" in capsys.readouterr().err
    assert (tmp_path / "a.csv").read_text() == CLEAN


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("", "no header"),
        ("spot,strike,maturity\n", "no rows"),
        ("spot,maturity\n1,1\n", "no column strike"),
        ("spot,strike,Strike,maturity\n1,1,1,1\n", "2 columns named strike"),
        (b"PK\x03\x04broken", "not a readable .xlsx"),
        (b"spot,strike,maturity" + b"\n" * 5_000_001, "the limit is 5,000,000"),
    ],
    ids=range(6),
)
def test_an_unusable_file_is_refused(price, content, reason):
    code, rows, error = price(content)
    assert (code, rows) == (2, [])
    assert reason in error


def test_rows_keep_their_order_across_runs_of_rows(price, default_pricer, monkeypatch):
    monkeypatch.setattr("tdgf_app.io.rows.body.ROWS_AT_ONCE", 7)
    maturities = np.random.default_rng(0).uniform(0.1, 1, 30)
    _, rows, _ = price("spot,strike,maturity\n" + "".join(f"1,1,{x}\n" for x in maturities))
    assert numbers(rows) == pytest.approx(default_pricer.price(1, 1, maturities))


def test_a_long_books_numbers_keep_every_digit(price, monkeypatch):
    book = GERMAN + "c;100;1;0,01;P;0\nd;100;1;0;C;0\n"
    short = price(book)[1]
    monkeypatch.setattr("tdgf_app.io.writers.text.MANY_NUMBERS", 1)
    long = price(book)[1]
    assert (long[2]["implied_volatility"], "." in long[0]["price"]) == ("", False)
    for name in ("price", "delta", "gamma", "implied_volatility"):
        np.testing.assert_array_equal(numbers(long, name), numbers(short, name))


def test_threads_change_nothing(price, monkeypatch):
    monkeypatch.setattr("tdgf_app.books.figures.ROWS_FOR_A_THREAD", 2)
    book = "spot,strike,maturity\n" + "".join(
        f"1,{1 + x % 2 * 8},{x * 7 % 10 / 10}\n" for x in range(11)
    )
    before, found = torch.get_num_threads(), []
    try:
        for threads in (1, 3):
            torch.set_num_threads(threads)
            found.append(price(book)[1])
            assert torch.get_num_threads() == threads
    finally:
        torch.set_num_threads(before)
    assert numbers(found[1], "theta") == pytest.approx(numbers(found[0], "theta"))
    statuses = [[row["status"] for row in rows] for rows in found]
    assert statuses[0] == statuses[1]
    assert len(set(statuses[0])) == 3


def test_the_example_book_prints(trained, capsys):
    assert main(["price", f"run={trained()}", f"quotes={ROOT / 'examples' / 'book.csv'}"]) == 0
    assert capsys.readouterr().out.count(" ok") == 6


def test_the_exposure_example_keeps_its_mean(trained, tmp_path):
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    result = run_script("examples/exposure.py", trained(), cwd=tmp_path, env=environment)
    words = result.stdout.splitlines()[1].replace(",", "").split()
    assert abs(float(words[2]) - float(words[5])) < 4 * float(words[7])
    assert (tmp_path / "exposure.png").exists()


@pytest.mark.parametrize("notes", [['"', "b", '"', "d"], ['"big" client', '"open', "c", '5"']])
def test_stray_quotation_marks_lose_no_row(price, default_pricer, notes):
    lines = [f"1,1,0.{index + 1},{note}\n" for index, note in enumerate(notes)]
    _, rows, _ = price("spot,strike,maturity,note\n" + "".join(lines))
    assert numbers(rows) == pytest.approx(default_pricer.price(1, 1, [0.1, 0.2, 0.3, 0.4]))
    assert [row["note"] for row in rows] == notes


def test_a_cell_of_several_lines_keeps_the_line_numbers(price):
    _, rows, _ = price('spot,strike,maturity,note\n1,1,1,"a,\nb"\nx,1,1,c\n')
    assert [row["status"][:6] for row in rows] == ["ok", "line 4"]


def test_rows_whose_cells_may_have_shifted_are_refused(price):
    rows = ["1,1,1,0,a", "1,1,1,0,b", "1,1,1,0", "1,1,0.03", "1,1,0,5,0,"]
    _, found, _ = price("\n".join(["spot,strike,maturity,rate,note", *rows]))
    assert [row["status"][-12:] for row in found] == ["ok"] * 3 + ["header has 5"] * 2


def test_a_weekday_does_not_hide_an_ambiguous_date(price):
    content = "spot,strike,expiry\n1,1,Sat 03/04/2027\n"
    assert "ambiguous" in price(content, "valuation_date=2027-01-01")[2]


def test_assumptions_are_named(price):
    error = price("spot,strike,maturity,r,dividend\n1,1,1,0.01,0.82\n")[2]
    assert "Read: r as rate\nAssumed: kind=call, dividend_yield=0.0\nNot read: dividend" in error


def test_per_cent_and_formulas_in_a_workbook(price, default_pricer, tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["spot", "strike", "maturity", "Rate (%)"])
    for rate in (5, 0.05, "=2+3"):
        workbook.active.append([1, 1, 1, rate])
    workbook.active["D3"].number_format = "0%"
    workbook.save(tmp_path / "in.xlsx")
    _, rows, _ = price((tmp_path / "in.xlsx").read_bytes())
    assert numbers(rows)[:2] == pytest.approx([default_pricer.price(1, 1, 1, rate=0.05)] * 2)
    assert "formula without a result" in rows[2]["status"]


def test_numbers_of_a_text_file_are_numbers_in_a_workbook(trained, tmp_path):
    files = (f"quotes={ROOT / 'examples' / 'book.csv'}", f"out={tmp_path / 'out.xlsx'}")
    assert main(["price", f"run={trained()}", *files]) == 0
    row = list(openpyxl.load_workbook(tmp_path / "out.xlsx").active.values)[1]
    assert row[:7] == ("A-101", 100, 100, 0.25, "call", 0.03, 0.01)


@pytest.mark.parametrize(
    ("name", "put", "call"),
    [
        ("optionType", "put", "call"),
        ("cp_flag", "P", "C"),
        ("side", "Put", "Call"),
        ("Art", "put", "call"),
        ("put_flag", "Y", "N"),
        ("CP", "-1", "1"),
        ("isCall", "False", "True"),
        ("is_put", "1", "0"),
        ("id", "XYZ   270716P00120000", "XYZ   270716C00120000"),
        ("id", ".XYZ270716P120", ".XYZ270716C120"),
        ("id", "27 Jul 120.00 (XYZ2716S120-E)", "27 Jul 120.00 (XYZ2716G120-E)"),
        ("id", "XYZ-16JUL27-120-P", "XYZ-16JUL27-120-C"),
    ],
)
def test_a_put_is_a_put_wherever_its_kind_stands(price, default_pricer, name, put, call):
    rows = "".join(f"100,120,0.5,European,{cell}\n" for cell in (put, call))
    code, found, _ = price(f"spot,strike,maturity,type,{name}\n{rows}")
    assert code == 0
    assert numbers(found) == pytest.approx(default_pricer.price(100, 120, 0.5, ["put", "call"]))


@pytest.mark.parametrize(
    "content",
    [
        "XYZ put options\nspot,strike,maturity\n100,120,0.5\n",
        "spot,strike,maturity\nCall,,\n100,90,1\nPut,,1\n100,120,0.5\n",
        "Kind,P\nspot,strike,maturity\n100,120,0.5\n",
        "spot,strike,maturity\nCall prices\n100,90,1\nXYZ PUT OPTION\n100,120,0.5\n",
        "spot,strike,maturity,put_bid\n100,120,0.5,20\n",
        "Calls\nspot,strike,maturity\n100,90,1\nPuts\nspot,strike,maturity\n100,120,0.5\n",
    ],
)
def test_a_put_is_a_put_under_a_heading(price, default_pricer, content):
    code, rows, _ = price(content)
    assert code == 0
    assert numbers(rows)[-1] == pytest.approx(default_pricer.price(100, 120, 0.5, "put"))


@pytest.mark.parametrize(
    "text",
    ["Long Put", "EuropeanPut", "EUROPEANPUT", "XYZ Jul27 P120 Index", "mar27 120p", "P"],
)
def test_calls_are_not_assumed_beside_what_may_be_puts(price, default_pricer, text):
    content = f"spot,strike,maturity,about\n100,120,0.5,{text}\n"
    code, _, error = price(content)
    assert code == 2
    assert "columns.kind=about" in error
    found = [numbers(price(content, f"columns.kind={x}")[1])[0] for x in ("about", "call")]
    assert found == pytest.approx(default_pricer.price(100, 120, 0.5, ["put", "call"]))


@pytest.mark.parametrize(
    "content",
    [
        "Hedges for the short puts\nspot,strike,maturity\n100,120,0.5\n",
        "spot,strike,maturity\nNow the ones that are puts\n100,120,0.5\n",
        "spot,strike,maturity,p_bid\n100,120,0.5,20\n",
        "spot,strike,maturity,PutValue\n100,120,0.5,20\n",
        "spot,strike,maturity,cp_flag\n100,120,0.5,0\n",
        "spot,strike,maturity,style\n100,90,1,EC\n100,120,0.5,EP\n",
        "spot,strike,maturity,name\n100,90,1,XYZ\n100,120,0.5,XYZ 120P\n",
    ],
)
def test_a_hint_of_puts_must_be_answered(price, default_pricer, content):
    code, _, error = price(content)
    assert (code, "has no column of kinds" in error) == (2, True)
    expected = default_pricer.price(100, 120, 0.5, "put")
    assert numbers(price(content, "columns.kind=put")[1])[-1] == pytest.approx(expected)


def test_what_a_book_states_outranks_what_it_hints_at(price, default_pricer):
    header = "spot,strike,maturity,kind,rate,q,forward,discount,ex_date,as_of,hedge\n"
    row = "100,95,0.5,C,0.05,0.01,100,0.9,2027-01-25,{},XYZ270716P00120000\n"
    content = header + row.format("2027-01-14") + row.format("2027-01-13")
    code, rows, error = price(content, "valuation_date=2027-01-15")
    expected = default_pricer.price(100, 95, 0.5, rate=0.05, dividend_yield=0.01)
    assert (code, numbers(rows)) == (0, pytest.approx([expected] * 2))
    assert "Not read: forward, discount, ex_date" in error


def test_a_second_spot_between_the_rows_is_refused(price):
    error = price("Spot: 100\nstrike,maturity\n100,1\nSpot: 120\n100,1\n")[2]
    assert "another spot on line 4" in error


def test_a_put_far_down_a_file_is_noticed(price):
    rows = "1,1,1,hedge\n" * 2500 + "1,1,1,put\n"
    assert "its column 'note' holds 'put'" in price(f"spot,strike,maturity,note\n{rows}")[2]


def test_kinds_that_disagree_refuse_their_row(price):
    rows = "100,120,0.5,C,XYZ270716P00120000\n100,120,0.5,P,XYZ270716P00120000\n"
    _, found, _ = price(f"spot,strike,maturity,kind,symbol\n{rows}")
    assert [x["status"] for x in found] == [
        "line 2: it is a call by 'kind', but a put by 'symbol'",
        "ok",
    ]


def test_ordinary_columns_raise_no_doubt(price, default_pricer):
    cells = {
        "trade": "P-001",
        "side": "Sell",
        "index": "S&P 500",
        "corporate": "0.1",
        "carry": "12.5",
        "stop loss": "5%",
        "strategy": "Output hedge",
        "fx_rate": "0.15",
        "commission rate": "0.1%",
        "open interest": "12",
        "% change": "1.5%",
        "trade date": "2026-03-04",
        "discount": "0.1",
        "forward": "N",
    }
    rows = [
        ",".join(["100,120,0.5", *cells.values()]),
        "100,120,0.5,P-002" + "," * (len(cells) - 1),
    ]
    code, found, _ = price("\n".join([",".join(["spot,strike,maturity", *cells]), *rows]))
    assert code == 0
    assert numbers(found) == pytest.approx([default_pricer.price(100, 120, 0.5)] * 2)


@pytest.mark.parametrize(
    "columns",
    [
        {"riskFreeRate": 0.05, "dividendYield": 0.02},
        {"rate_pct": 5, "iDiv": "2%"},
        {"Fwd": 100 * np.exp(0.015), "Discount factor": np.exp(-0.025)},
        {"rate": 0.05, "dividend_yield": 0.02, "forward": round(100 * np.exp(0.015), 2)},
    ],
)
def test_rates_in_any_form(price, default_pricer, columns):
    table = pd.DataFrame([{"spot": 100, "strike": 120, "maturity": 0.5, "kind": "P", **columns}])
    expected = default_pricer.price(100, 120, 0.5, "put", rate=0.05, dividend_yield=0.02)
    assert numbers(price(table.to_csv(index=False))[1]) == pytest.approx([expected], rel=1e-12)


@pytest.mark.parametrize(
    ("name", "cell"), [("SOFR", "0.04"), ("dividend", "0.04"), ("Repo", "0.04"), ("X", "4%")]
)
def test_what_looks_like_a_rate_is_used_or_refused(price, default_pricer, name, cell):
    content = f"spot,strike,maturity,{name}\n100,100,1,{cell}\n"
    code, _, error = price(content)
    assert code == 2
    assert f"column {name!r} that looks like rates" in error
    remedies = re.findall(r"columns\.\w+=\w+", error)
    found = [numbers(price(content, remedy)[1])[0] for remedy in remedies]
    expected = default_pricer.price(100, 100, 1, rate=[0.04, 0, 0], dividend_yield=[0, 0.04, 0])
    assert found == pytest.approx(expected)


def test_a_rate_among_per_cents_is_not_taken_as_a_fraction(price):
    _, rows, _ = price("spot,strike,maturity,rate\n1,1,1,1.2\n1,1,0.5,0.8\n1,1,1,0.8%\n")
    assert ["per cent" in row["status"] for row in rows] == [True, True, False]


def test_strikes_in_other_units(price, default_pricer):
    code, rows, error = price("spot,strike_price,maturity\n100,95000,0.5\n100,105000,0.5\n")
    assert numbers(rows) == pytest.approx(default_pricer.price(100, [95, 105], 0.5))
    assert (code, "thousandths" in error) == (0, True)
    cents = "spot,strike,maturity\n100,9500,0.5\n"
    assert "95 times the spot" in price(cents)[2]
    assert price(cents, "columns.strike=strike")[0] == 0


def test_totals_and_footers_are_skipped_but_bad_rows_are_not(price):
    book = "trade,spot,strike,maturity,quantity\nA,100,95,0.5,10\nTotal,100,105,0.5,5\n"
    footer = "Total,,,,15\nDownloaded on January 15, 2027\nSource: our desk, with no warranty\n"
    code, rows, error = price(book + footer)
    assert (code, len(rows)) == (0, 2)
    assert "Skipped lines 4, 5, 6" in error
    assert len(price(f"{book}Total,200,200,1,15\n")[1]) == 2
    for bad in ("Client C,,,,5", "Big trade,#N/A,#N/A,#N/A,#N/A", "Total,100,,0.5,5"):
        code, rows, _ = price(f"{book}{bad}\n")
        assert (code, len(rows)) == (1, 3)


def test_a_second_table_with_other_columns_is_refused(price):
    error = price("spot,strike,maturity\n100,90,1\n\nstrike,spot,maturity\n90,100,1\n")[2]
    assert "line 4: a table with other columns" in error


def saved(workbook):
    workbook.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize("name", ["Rate (%)", "rate"])
@pytest.mark.parametrize(("value", "style"), [(0.5, '0.0"%"'), (0.5, r"0.0\%"), (0.005, "0.0%")])
def test_a_cell_is_the_per_cent_that_it_shows(price, default_pricer, name, value, style):
    workbook = openpyxl.Workbook()
    workbook.active.append(["spot", "strike", "maturity", name])
    workbook.active.append([1, 1, 1, value])
    workbook.active["D2"].number_format = style
    expected = default_pricer.price(1, 1, 1, rate=0.005)
    assert numbers(price(saved(workbook))[1]) == pytest.approx([expected])


def test_hidden_sheets_are_passed_over_and_other_ones_named(price, default_pricer):
    workbook = openpyxl.Workbook()
    for name, strike in (("old", 90), ("Puts", 110), ("Calls", 120)):
        workbook.create_sheet(name).append(["spot", "strike", "maturity"])
        workbook[name].append([100, strike, 1])
    workbook["old"].sheet_state = "hidden"
    _, rows, error = price(saved(workbook))
    assert numbers(rows) == pytest.approx([default_pricer.price(100, 110, 1, "put")])
    assert "Sheets not read: Calls" in error
