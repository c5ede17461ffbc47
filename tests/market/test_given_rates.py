"""The keys `rate`, `dividend_yield` and `dividends`, in all their forms."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tdgf_app import InputError, TdgfWarning, read_chain
from tests.market.chains import DIVIDENDS, RATE, SPOT, TODAY, market

DAYS, RATES = (63, 182, 336), (0.02, 0.035, 0.05)
DATES = [TODAY + datetime.timedelta(days) for days in DAYS]
QUOTES = market()[["expiry", "strike", "kind", "bid", "ask"]]


def read(table=QUOTES, **keys):
    return read_chain(table, **{"spot": SPOT, "valuation_date": TODAY} | keys)


def zero_rates(chain):
    rates = -np.log(chain.quotes["discount"]) / chain.quotes["maturity"]
    return rates.groupby(chain.quotes["maturity"]).first().to_list()


@pytest.mark.parametrize("rate", [0.03, "0.03", "3%", np.float32(0.03), [[1, 0.03]], "[[1Y, 3%]]"])
def test_a_rate_outranks_the_files_own(rate):
    chain = read(QUOTES.assign(rate=RATE), rate=rate)
    assert zero_rates(chain) == pytest.approx([0.03] * 3)
    assert "The given rate outranks the column 'rate'" in chain.assumptions


@settings(max_examples=40)
@given(
    st.sampled_from([",", ";", "\t"]),
    st.sampled_from(["years", "days", "%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y"]),
    st.sampled_from(["fraction", "sign", "heading"]),
    st.sampled_from(["", "Zero curve\n\n"]),
    st.permutations(range(3)),
)
def test_a_curve_reads_from_any_file(tmp_path_factory, delimiter, time, unit, title, order):
    times = {"years": [x / 365 for x in DAYS], "days": DAYS}.get(time) or [
        f"{x:{time}}" for x in DATES
    ]
    rates = [
        {"fraction": f"{x}", "sign": f"{x:.1%}", "heading": f"{100 * x:.1f}"}[unit] for x in RATES
    ]
    rows = [[str(times[k]), rates[k]] for k in order]
    if delimiter == ";":
        rows = [[x if x.count(".") > 1 else x.replace(".", ",") for x in row] for row in rows]
    header = ["days" if time == "days" else "when", "rate (%)" if unit == "heading" else "rate"]
    path = tmp_path_factory.mktemp("curve") / "curve.csv"
    path.write_text(title + "\n".join(map(delimiter.join, [header, *rows])))
    assert zero_rates(read(rate=path)) == pytest.approx(RATES)


@pytest.mark.parametrize(
    "curve",
    [
        list(zip(DATES, RATES, strict=True)),
        pd.DataFrame({"date": pd.to_datetime(DATES), "rate (%)": [2, 3.5, 5]}),
        str([[str(date), rate] for date, rate in zip(DATES, RATES, strict=True)]),
    ],
    ids=["list", "table", "text"],
)
def test_a_curve_may_have_dates(curve):
    assert zero_rates(read(rate=curve)) == pytest.approx(RATES)


def test_a_yield_alone_gives_the_rate_by_the_forwards():
    chain = read(dividend_yield=DIVIDENDS + 0.01)
    assert zero_rates(chain) == pytest.approx([RATE + 0.01] * 3, abs=1e-4)
    assert chain.quotes["forward"].to_numpy() == pytest.approx(market()["forward"], rel=1e-4)


def test_a_dividend_counts_from_its_ex_date_on_and_past_ones_do_not():
    dividends = [["2026-11-02", 9], [TODAY, 9], [DATES[1], 12]]
    forwards = read(rate=RATE, dividends=dividends).quotes["forward"].unique()
    paid = 12 * np.exp(-RATE * 182 / 365) * np.array([0, 1, 1])
    assert forwards == pytest.approx((SPOT - paid) * np.exp(RATE * np.array(DAYS) / 365))


@pytest.mark.parametrize("time", [15, "2026-11-02"], ids=["in days", "past"])
def test_dividends_that_miss_the_chain_are_told(time):
    with pytest.warns(TdgfWarning, match="none of the dividends falls"):
        read(rate=RATE, dividends=[[time, 3]])


def test_dividends_cannot_exceed_the_spot():
    quotes = read(rate=RATE, dividends=[[0.6, 2000]]).quotes
    is_lost = quotes["reason"] == "its dividends are worth more than the spot"
    assert is_lost.equals(quotes["maturity"] > 0.6)


def test_a_book_takes_them(price):
    book = "spot,strike,maturity,kind\n100,90,0.5,call\n100,90,0.5,put\n"
    _, (call, put), _ = price(book, "rate=4%", "dividends=[[0.25,2],[0.75,2]]")
    forward_contract = 100 - 2 * np.exp(-0.01) - 90 * np.exp(-0.02)
    assert float(call["price"]) - float(put["price"]) == pytest.approx(forward_contract)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rate": 4}, "rate must be"),
        ({"rate": True}, "rate must be"),
        ({"rate": []}, "rate has no rows"),
        ({"rate": [0.5, 0.04]}, "takes pairs"),
        ({"rate": "[[1,0.04]"}, "takes pairs"),
        ({"rate": [["soon", 0.04]]}, "takes pairs"),
        ({"rate": [[90, 0.04]]}, "a maturity of rate"),
        ({"rate": [[1, 0.04], [1, 0.05]]}, "must increase"),
        ({"rate": [["03/04/2027", 0.04]]}, "date_order="),
        ({"rate": "no_such_curve.csv"}, "cannot read no_such_curve.csv"),
        ({"dividends": 2}, "takes pairs"),
        ({"dividends": [[0.1, -2]]}, "dividends must be"),
        ({"dividends": [[0.1, "2%"]]}, "takes pairs"),
        ({"dividends": [[0.1, 2]], "spot": None}, "add spot="),
        ({"exercise": "bermudan"}, "exercise must be"),
        ({"underlying": "XYZ"}, "no symbols or tickers"),
    ],
)
def test_a_bad_key_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        read(**keys)
