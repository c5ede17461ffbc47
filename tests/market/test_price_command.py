import csv
import datetime
import os

import numpy as np
import openpyxl
import pandas as pd
import pytest

import tdgf_app
from tdgf_app.cli.main import main
from tests.support import ROOT, TINY, run_script

CLEAN = (
    "name,spot,strike,maturity,kind,rate\nZoë,1250.5,1200,0.5,call,0.05\nb,100,95,0.2,put,-0.01\n"
)
GERMAN = "name;spot;strike;maturity;kind;rate\nZoë;1.250,5;1.200;0,5;C;5 %\nb;100;95;0,2;P;-1%\n"


@pytest.fixture
def price(trained, tmp_path, capsys):
    """From a file's content to the exit code, the output's rows and standard error."""

    def run(content, *more, run=None):
        source, out = tmp_path / "book (1), final.csv", tmp_path / "out.csv"
        source.write_bytes(content if isinstance(content, bytes) else content.encode())
        out.unlink(missing_ok=True)
        folder = run or trained()
        capsys.readouterr()
        code = main(["price", f"run={folder}", f"quotes={source}", f"out={out}", *more])
        lines = out.read_text("utf-8-sig").splitlines(keepends=True) if out.exists() else [","]
        rows = list(csv.DictReader(lines, delimiter=max(",;\t", key=lines[0].count)))
        return code, rows, capsys.readouterr().err

    return run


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
    ],
)
def test_date_spellings(price, default_pricer, date):
    _, rows, _ = price(f"spot,strike,expiry\n100,100,{date}\n", "valuation_date=2027-01-01")
    assert numbers(rows) == pytest.approx([default_pricer.price(100, 100, 73 / 365)])


@pytest.mark.parametrize("date", ["Mar 2027", "2027-15-03", "46461", "31/02/2027", "2026-12-31"])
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
    monkeypatch.setattr("tdgf_app.market.rows.body.ROWS_AT_ONCE", 7)
    maturities = np.random.default_rng(0).uniform(0.1, 1, 30)
    _, rows, _ = price("spot,strike,maturity\n" + "".join(f"1,1,{x}\n" for x in maturities))
    assert numbers(rows) == pytest.approx(default_pricer.price(1, 1, maturities))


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
