"""Barriers, digitals and exercise styles in files."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tdgf_app
from tdgf_app.contracts.kinds import KINDS
from tdgf_app.io.cells.contracts import read_kind
from tdgf_app.io.cells.terms import read_knock, read_side
from tests.support import CRUDE_BARRIER, DATA

AMERICAN = DATA / "format_1" / "american.pt"
SPELLINGS = st.tuples(
    st.sampled_from(["", " ", "-", "_"]), st.sampled_from([str.upper, str.title, str])
)


@pytest.fixture
def barriers(trained):
    return trained(*CRUDE_BARRIER)


def prices_of(rows):
    return [float(row["price"] or "nan") for row in rows]


@given(
    st.sampled_from(["down", "up", "knock", ""]),
    st.sampled_from(["in", "out"]),
    st.booleans(),
    SPELLINGS,
)
def test_a_knock_in_any_spelling(first, last, has_and, spelling):
    joint, case = spelling
    text = case(joint.join([first, *["and"] * (has_and and first in ("down", "up")), last]))
    assert (read_knock(text), read_side(text)) == (
        last == "in",
        {"down": 1, "up": -1}.get(first, 0),
    )


@given(st.sampled_from(KINDS), SPELLINGS)
def test_a_kind_in_any_spelling(kind, spelling):
    joint, case = spelling
    assert KINDS[read_kind(case(kind.replace("_", joint)))] == kind


def test_a_book_of_every_kind(price, barriers):
    code, rows, _ = price(
        "spot,strike,maturity,kind,Barrier Level,Barrier Type,rebate\n"
        "100,100,0.5,call,90,Down-and-Out,2\n"
        "100,110,0.7,P,80,in,\n"
        "100,,1,No Touch,85,,\n"
        "100,95,0.5,digital put,,,\n"
        "100,95,0.5,put,,,0\n"
        "80,95,0.5,call,90,KO,2\n",
        run=barriers,
    )
    pricer = tdgf_app.load(barriers)
    expected = [
        pricer.price(100, 100, 0.5, barrier=90, rebate=2),
        pricer.price(100, 110, 0.7, "put", barrier=80, knock="in"),
        pricer.price(100, None, 1, "no_touch", barrier=85),
        *pricer.price(100, 95, 0.5, ["digital_put", "put"]),
        2,
    ]
    assert (code, prices_of(rows)) == (0, pytest.approx(expected))
    assert [bool(row["implied_volatility"]) for row in rows] == [False] * 4 + [True, False]
    assert [row["status"] for row in rows] == ["ok"] * 5 + [
        "ok; the spot is past this down barrier"
    ]
    delta = pricer.greeks(100, None, 1, "no_touch", barrier=85)["delta"]
    assert float(rows[2]["delta"]) == pytest.approx(delta)


def test_touches_need_no_column_of_strikes_and_can_be_verified(price, barriers):
    book = "spot,maturity,kind,barrier\n100,1,one_touch,85\n"
    code, (row,), _ = price(book, "verify=true", "paths=100", run=barriers)
    expected = tdgf_app.load(barriers).verify(100, None, 1, "one_touch", barrier=85, paths=100)
    assert (code, {key: float(row[key]) for key in expected}) == (0, pytest.approx(expected))


@pytest.mark.parametrize(
    ("cells", "reason"),
    [
        ("call,110,up-and-out,", "option=up_barrier"),
        ("call,90,,", "knock is empty"),
        ("call,,out,", "need a barrier"),
        ("call,90,double,", "knock 'double' is not in, out"),
        ("call,90%,out,", "barrier '90%'"),
        ("call,-90,out,", "barrier must be"),
        ("one_touch,,,", "a touch needs a barrier"),
        ("call,90,out,american", "early exercise with a barrier"),
        ("put,,,American", "option=american_put"),
        ("put,,,Bermudan", "is not European or American"),
    ],
)
def test_a_bad_row_spoils_no_other(price, barriers, cells, reason):
    header = "spot,strike,maturity,kind,barrier,knock,exercise"
    code, (bad, good), _ = price(
        f"{header}\n100,99,1,{cells}\n100,99,1,put,90,DI,E\n", run=barriers
    )
    assert (code, bad["price"], good["status"]) == (1, "", "ok")
    assert reason in bad["status"]


def test_a_european_pricer_takes_digitals_and_refuses_the_rest(price, default_pricer):
    code, rows, _ = price(
        "spot,strike,maturity,contract_type,barrier,type\n"
        "100,100,1,binary call,,European\n100,100,1,call,120,European\n100,100,1,call,,American\n"
    )
    assert code == 1
    assert prices_of(rows)[0] == pytest.approx(default_pricer.price(100, 100, 1, "digital_call"))
    assert np.isnan(prices_of(rows)[1:]).all()
    assert "tdgf train option=up_barrier model=lifted_heston" in rows[1]["status"]
    assert "tdgf train option=american_call" in rows[2]["status"]


def test_an_american_pricer_refuses_european_rows_unless_told(price):
    book = "spot,strike,maturity,Style\n100,100,0.1,A\n100,100,0.1,E\n"
    code, (american, european), _ = price(book, run=AMERICAN)
    assert (code, american["status"]) == (1, "ok")
    assert "option=european" in european["status"]
    code, rows, _ = price(book, "columns.exercise=none", run=AMERICAN)
    assert (code, prices_of(rows)) == (0, prices_of([american, american]))


@pytest.mark.parametrize(
    ("title", "cell", "remedy"),
    [
        ("KO level", "90", "columns.barrier"),
        ("lower_barrier", "90", "columns.barrier"),
        ("is_american", "true", "columns.exercise"),
        ("description", "XYZ down-and-out call", "columns.barrier"),
        ("product", "Digital", "columns.barrier"),
    ],
)
def test_terms_in_an_unread_column_are_not_passed_over(price, title, cell, remedy):
    book = f"spot,strike,maturity,kind,{title}\n100,100,1,call,{cell}\n"
    code, rows, errors = price(book)
    assert (code, rows) == (2, [])
    assert f"{remedy}=none" in errors
    assert price(book, f"{remedy}=none")[0] == 0


def test_a_rebate_without_barriers_is_a_fees(price):
    code, (row,), _ = price("spot,strike,maturity,rebate\n100,100,1,0.25\n")
    assert (code, row["status"]) == (0, "ok")


def test_a_barrier_pricer_expects_barriers(price, barriers):
    book = "spot,strike,maturity,name,H\n100,100,1,Digital Realty,90\n"
    assert price(book, run=barriers)[0] == 2
    code, rows, errors = price(book, "columns.barrier=H", run=barriers)
    assert prices_of(rows) == pytest.approx(
        [tdgf_app.load(barriers).price(100, 100, 1, barrier=90)]
    )
    assert (code, "knock=out" in errors) == (0, True)
    assert price(book, "columns.barrier=none", run=barriers)[0] == 0


def test_a_chain_uses_plain_quotes_only(read):
    chain = read(
        "spot,strike,maturity,kind,price,barrier,exercise_style\n"
        "100,105,1,call,6,,american\n100,110,1,call,3,90,\n100,115,1,digital_call,0.2,,\n",
        rate=0,
    )
    assert chain.quotes["reason"].to_list() == ["", *["it is no plain call or put"] * 2]
    assert "options are taken as American" in " ".join(chain.assumptions)
