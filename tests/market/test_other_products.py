"""A column that says that a row is something else than we would price."""

import os
import subprocess
import sys

import openpyxl
import pytest

from tdgf_app.cli.main import main
from tdgf_app.io.rows.hints import Hints
from tdgf_app.io.rows.outline import Outline
from tdgf_app.io.rows.table import Table


@pytest.mark.parametrize(
    ("name", "plain", "other", "key"),
    [
        ("product", "ES", "Lookback", "product"),
        ("Product Type", "Stock option", "Chooser", "product"),
        ("payoff", "vanilla", "Himalaya", "product"),
        ("security type", "Futures option", "FUT", "product"),
        ("description", "Asian Paints 120", "Monthly Asian call", "product"),
        ("instrument", "Phoenix Group", "Asians", "product"),
        ("instrument", "American Express", "Avg Price Option", "product"),
        ("trade type", "Straddle", "Lookback", "product"),
        ("product", "vanilla", "Wedding cake", "product"),
        ("averaging", "Not applicable", "monthly", "product"),
        ("cap", "Large", "0.02", "product"),
        ("start date", "2027-01-15", "15/02/2027", "product"),
        ("unit", "years", "months", "unit"),
        ("term unit", "Y", "W", "unit"),
        ("unit", "Delta One", "business days", "unit"),
        ("strike type", "absolute", "% of spot", "unit"),
    ],
)
def test_the_row_is_refused(price, name, plain, other, key):
    content = f"spot,strike,maturity,kind,{name}\n"
    content += "".join(f"100,100,1,call,{cell}\n" for cell in (plain, "", other))
    code, rows, _ = price(content, "valuation_date=2027-01-15")
    assert (code, [row["status"] for row in rows[:2]]) == (1, ["ok", "ok"])
    assert rows[2]["status"].startswith(f"line 4: its {name} is {other!r}")
    assert price(content, "valuation_date=2027-01-15", f"columns.{key}=none")[0] == 0


def test_a_strategy_or_a_desk_says_nothing_of_a_row(price):
    assert price("spot,strike,maturity,strategy,desk\n100,100,1,straddle,Asian\n")[0] == 0


def test_a_product_may_say_the_exercise(price):
    content = "spot,strike,maturity,kind,product\n1,1,1,put,Vanilla\n1,1,1,put,American OTC\n"
    first, second = (row["status"] for row in price(content)[1])
    assert first == "ok"
    assert "it is American" in second


@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("monitoring", "daily"),
        ("barrier style", "European"),
        ("checked", "discrete"),
        ("observation", "non-continuous"),
    ],
)
def test_a_barrier_that_is_not_watched_all_the_time(read, name, other):
    content = f"spot,strike,maturity,barrier,{name}\n"
    content += f"100,100,1,80,continuous\n100,100,1,,{other}\n100,100,1,80,{other}\n"
    first, second, third = read(content).quotes["reason"]
    assert "watched" not in first + second
    assert f"{other!r}, but our barriers are watched all the time" in third


def test_a_barriers_style_may_be_its_knock(tmp_path):
    (tmp_path / "book.csv").write_text(
        "spot,strike,maturity,barrier,Barrier Style\n9,9,1,8,down-and-in\n"
    )
    (options,) = Table(Outline(tmp_path / "book.csv", Hints(), with_quotes=False))
    assert (options.values["knock"].tolist(), options.problems) == ([1], {})


def test_a_product_must_have_its_terms(read):
    content = "spot,strike,maturity,kind,barrier,product\n"
    content += "100,100,1,call,80,Digital\n100,100,1,call,,Barrier option\n"
    first, second = read(content).quotes["reason"]
    assert "its kind is no digital" in first
    assert "it has no barrier" in second


def test_rates_in_basis_points(price, default_pricer):
    _, rows, _ = price("spot,strike,maturity,rate (bp),Div Yield bps\n100,100,1,300,0.5\n")
    right = default_pricer.price(100, 100, 1, rate=0.03, dividend_yield=0.00005)
    assert float(rows[0]["price"]) == pytest.approx(right)
    assert "looks like rates" in price("spot,strike,maturity,funding (bp)\n100,100,1,300\n")[2]


def test_a_company_named_total_is_no_total(price):
    rows = "".join(f"{x},50,{y},1\n" for x, y in (("BP", 20), ("ENI", 30), ("Total", 50)))
    assert len(price(f"underlying,spot,strike,maturity\n{rows}")[1]) == 3


def test_any_text_can_be_written(trained, tmp_path):
    book = tmp_path / "book.csv"
    book.write_text("trade,spot,strike,maturity\nZoë\uffff,100,100,1\n")
    keys = ["price", f"run={trained()}", f"quotes={book}"]
    assert main([*keys, f"out={tmp_path / 'out.xlsx'}"]) == 0
    assert openpyxl.load_workbook(tmp_path / "out.xlsx").active["A2"].value == "Zoë\ufffd"
    in_ascii = os.environ | {"PYTHONIOENCODING": "ascii"}
    printed = subprocess.check_output([sys.executable, "-m", "tdgf_app", *keys], env=in_ascii)
    assert rb"Zo\xeb" in printed
