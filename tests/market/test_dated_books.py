"""Books that mix plain options and contracts with dates."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tdgf_app
from tdgf_app import Asian, Autocallable, Cliquet, DiscreteBarrier, ForwardStart, VarianceSwap
from tdgf_app.io.rows.hints import Hints
from tdgf_app.io.rows.outline import Outline
from tdgf_app.io.rows.table import Table

TODAY = "2027-01-15"


def read(path, text, **hints):
    path.write_text(text)
    (options,) = Table(Outline(path, Hints.of(hints), False, with_contracts=True))
    return list(options.values["contract"]), options.problems


@pytest.mark.parametrize(
    ("header", "row", "contract"),
    [
        (
            "strike,maturity,observations,kind,fixings",
            'Asian,95,6M,2,P,"[99, 101.5]"',
            Asian(strike=95, times=[0.25, 0.5], kind="put", fixings=[99, 101.5]),
        ),
        (
            "times,Initial,Coupon (%),coupon level,knock-in level,call level,memory",
            "Phoenix,2027-03-29;2027-06-10,90,2,80%,0.7,inf 95%,no",
            Autocallable(
                times=[0.2, 0.4],
                initial=90,
                coupon=0.02,
                coupon_level=0.8,
                knock_in_level=0.7,
                call_level=[math.inf, 0.95],
                memory=False,
            ),
        ),
        (
            "strike,times,lower,knock,rebate",
            'Discrete barrier,100,"0.1,0.2",90,down-and-in,1',
            DiscreteBarrier(strike=100, times=[0.1, 0.2], lower=90, knock="in", rebate=1),
        ),
        (
            "expiry,start,moneyness",
            "ForwardStart,2028-01-15,2027-03-29,110%",
            ForwardStart(start=0.2, maturity=1, moneyness=1.1),
        ),
        (
            "maturity,start,observations,local_cap",
            "cliquet,1,0.5,2,2%",
            Cliquet(start=0.5, times=[0.75, 1], local_cap=0.02),
        ),
        ("strike,times,C/P", "Asian option,95,1,-1", Asian(strike=95, times=[1], kind="put")),
        (
            "strike,maturity,observations",
            "variance_swap,0.2,1,1",
            VarianceSwap(strike=0.2, times=[1]),
        ),
    ],
)
def test_a_row_is_its_contract(tmp_path, header, row, contract):
    text = f"spot,product,{header}\n100,{row}\n"
    assert read(tmp_path / "book.csv", text, valuation_date=TODAY) == ([contract], {})


@settings(max_examples=25)
@given(
    st.lists(st.integers(100, 9999), min_size=1, max_size=6), st.sampled_from([" ", ";", ", ", "|"])
)
def test_a_list_in_a_cell(tmp_path_factory, cents, separator):
    fixings = [x / 100 for x in cents]
    text = f'product,spot,strike,times,fixings\nasian,9,9,1,"{separator.join(map(str, fixings))}"\n'
    (contract,), _ = read(tmp_path_factory.mktemp("book") / "book.csv", text)
    assert list(contract.fixings) == fixings


@pytest.mark.parametrize(
    ("name", "cell", "reason"),
    [
        ("observations", "", "needs a list of times, or their number"),
        ("observations", "2.5", "observations must be a whole number"),
        ("times", "0.5;0.2;1", "times must increase"),
        ("times", "0.2;0.5", "its last time is 0.5, and its maturity 1"),
        ("times", "2026-12-01;2028-01-15", "has 2026-12-01, which has passed"),
        ("times,fixings", '1,"100,105"', "could be one number or several"),
        ("times,fixings", "1,99 101.5", "could be one number or several"),
        ("times,fixings", "1,98;;101", "is not a number"),
        ("times,past fixings", "1,98", "asian takes no pastfixings"),
        ("times,barrier", "1,80", "asian takes no barrier"),
        ("times,exercise", "1,American", "asian takes no exercise"),
        ("times,quanto", "1,yes", "its quanto is 'yes'"),
    ],
)
def test_a_row_that_is_refused(tmp_path, name, cell, reason):
    text = f"product,spot,strike,maturity,{name}\nasian,100,99.5,1,{cell}\n"
    contracts, problems = read(tmp_path / "book.csv", text, valuation_date=TODAY)
    assert contracts == [None]
    assert reason in problems[0]


def test_a_misspelt_product_is_no_plain_option(tmp_path):
    text = "product type,spot,strike,maturity,observations\nasian,9,9,1,4\nasain,9,9,1,4\n,9,9,1,\n"
    contracts, problems = read(tmp_path / "book.csv", text)
    assert (type(contracts[0]), list(problems)) == (Asian, [1])
    assert problems[1].startswith("its observations is filled, but its product is none of asian")


def test_a_mixed_book(price, default_pricer):
    content = """product,spot,strike,maturity,kind,observations,lower,knock,rate
vanilla,100,95,0.5,put,,,,0.03
discrete_barrier,100,95,0.5,put,4,90,in,0.03
discrete_barrier,100,95,0.5,put,4,90,out,0.03
asian,100,95,0.5,put,1,,,0.08
asian,100,,0.5,put,4,,,0.03
lookback,100,95,0.5,put,,,,0.03
"""
    code, rows, _ = price(content)
    assert (code, [row["status"] for row in rows[:4]]) == (1, ["ok"] * 4)
    assert rows[4]["status"] == "line 6: asian needs strike"
    assert rows[5]["status"].startswith("line 7: its product is 'lookback'")
    for name in ("price", "delta"):
        plain, knocked_in, knocked_out, _ = (float(row[name]) for row in rows[:4])
        assert knocked_in + knocked_out == pytest.approx(
            plain, rel=0.02 if name == "delta" else 1e-4
        )
    exact = default_pricer.price(100, 95, 0.5, "put", rate=0.08)
    assert float(rows[3]["price"]) == pytest.approx(exact, abs=1e-4)
    assert (rows[0]["standard_error"], rows[1]["theta"]) == ("", "")
    assert 0 < float(rows[1]["standard_error"]) < 0.01


def test_the_keys_of_a_book_count(price, default_pricer):
    keys = ("rate=[[0.2,0],[0.5,0.1]]", "dividends=[[0.3,2]]", "tolerance=0.01", "seed=3")
    _, (row,), _ = price("product,spot,strike,times\nasian,100,100,0.2;0.5\n", *keys)
    market = tdgf_app.Market(rate=[[0.2, 0], [0.5, 0.1]], dividends=[[0.3, 2]])
    exact = tdgf_app.value(
        Asian(strike=100, times=[0.2, 0.5]), default_pricer, 100, market, 0.01, 3
    )
    assert float(row["price"]) == pytest.approx(exact.price, abs=1e-9)
