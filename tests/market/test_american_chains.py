"""Quotes that can be exercised early: telling them, reading them, fitting them and pricing them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tdgf_app
from tdgf_app import TdgfWarning, read_chain
from tdgf_app.pricing.storage import pricer_bytes
from tdgf_app.pricing.trained import network_of
from tests.market.american_chains import (
    QUOTED,
    SPOT,
    Stock,
    chain,
    option,
    quarterly,
    reading_errors,
)

STOCKS = {
    "a yield": Stock(0.05, 0.015),
    "no dividends": Stock(0.04, volatility=0.4),
    "a yield above the rate": Stock(0.02, 0.05),
    "a yield near the rate": Stock(0.04, 0.03, volatility=0.3),
    "quarterly dividends": Stock(0.05, dividends=quarterly(0.9, 40)),
    "yearly dividends": Stock(0.035, dividends=((100, 5), (465, 5))),
}
USUAL, QUARTERLY = STOCKS["a yield"], STOCKS["quarterly dividends"]


def assert_is_read_rightly(found, truth):
    quotes = found.quotes
    assert found.exercise == "american"
    assert (np.array(reading_errors(quotes, truth)) < (0.003, 0.001, 0.002)).all()
    is_near = truth["score"].abs() < 1.3
    assert quotes["used"][is_near].sum() == is_near.sum() / 2
    assert quotes[["bid", "ask"]].equals(truth[["bid", "ask"]])


@pytest.mark.parametrize("stock", STOCKS.values(), ids=STOCKS)
def test_the_quotes_alone_give_the_rate_the_forwards_and_european_volatilities(stock):
    assert_is_read_rightly(read_chain(chain(stock)[QUOTED]), chain(stock))


@pytest.mark.parametrize("stock", [USUAL, QUARTERLY], ids=["yield", "cash"])
@pytest.mark.parametrize("spot", [None, 0.99 * SPOT, 1.01 * SPOT])
def test_the_spot_may_be_missing_or_stale(stock, spot):
    assert_is_read_rightly(read_chain(chain(stock)[QUOTED[1:]], spot=spot), chain(stock))


def test_regular_dividends_are_found():
    (time, amount), *_ = read_chain(chain(QUARTERLY)[QUOTED]).dividends
    assert (365 * time, amount) == pytest.approx((40, 0.9), rel=0.15)


def test_a_correct_column_of_rates_is_taken():
    found = read_chain(chain(USUAL)[QUOTED].assign(rate=0.05))
    assert_is_read_rightly(found, chain(USUAL))
    assert "a year from put-call parity" not in repr(found)


@pytest.mark.parametrize("keys", [{}, {"rate": 0.05}], ids=["alone", "with the rate"])
def test_given_dividends_are_taken(keys):
    found = read_chain(chain(QUARTERLY)[QUOTED], dividends=QUARTERLY.dated_dividends, **keys)
    assert_is_read_rightly(found, chain(QUARTERLY))
    assert found.dividends[0] == (40 / 365, 0.9)


def test_one_kind_alone_needs_the_keys():
    truth = chain(USUAL).query("(kind == 'call') == (score > 0)").reset_index(drop=True)
    with pytest.warns(TdgfWarning, match="add rate= and dividend_yield="):
        assert read_chain(truth[QUOTED]).exercise == "european"
    quotes = read_chain(truth[QUOTED], rate=0.05, dividend_yield=0.015, exercise="american").quotes
    errors = (quotes["implied_volatility"] - truth["volatility"])[truth["score"].abs() < 1.3]
    assert errors.abs().max(skipna=False) < 0.001


@settings(max_examples=20)
@given(
    st.sampled_from([Stock(0.05, 0.015), Stock(0.002, 0.03), Stock(-0.007, days=(30, 91))]),
    st.floats(0, 0.03),
    st.integers(0, 1000),
)
def test_noise_does_not_make_a_european_chain_american(stock, noise, seed):
    table = chain(stock, american=False)[QUOTED]
    shifts = np.random.default_rng(seed).uniform(-noise, noise, len(table))
    table[["bid", "ask"]] = table[["bid", "ask"]].add(shifts, axis=0)
    assert read_chain(table).exercise == "european"


@pytest.mark.parametrize(
    ("columns", "keys"),
    [({}, {"exercise": "european"}), ({"exercise": "E"}, {}), ({"root": "SPXW"}, {})],
    ids=["key", "column", "root"],
)
def test_what_is_said_outranks_the_quotes_and_an_absurd_rate_is_told(columns, keys):
    table = chain(Stock(0.06, volatility=0.12, days=(91, 182)))[QUOTED].assign(**columns)
    assert read_chain(table[QUOTED]).exercise == "american"
    with pytest.warns(TdgfWarning, match=r"rate .*-\d.*add rate="):
        assert read_chain(table, **keys).exercise == "european"


def test_a_rate_that_the_quotes_hardly_tell_is_told():
    table = chain(USUAL, american=False).query("0.9 < maturity < 1 and abs(score) < 0.4")
    with pytest.warns(TdgfWarning, match="tell the rate only as .*add rate="):
        read_chain(table.assign(bid=table["bid"] - 2, ask=table["ask"] + 2)[QUOTED])


@pytest.mark.filterwarnings("ignore:.*(bound|determine)")
def test_a_fit_gives_the_american_quotes_back(price, tmp_path):
    truth = chain(USUAL._replace(skew=0.1))
    fit = tdgf_app.calibrate("rough_bergomi", truth[QUOTED])
    (tmp_path / "fit.pt").write_bytes(pricer_bytes(network_of(fit.pricer)))
    code, rows, notes = price(truth[QUOTED].to_csv(index=False), run=tmp_path / "fit.pt")
    assert (code, "taken as American" in notes) == (0, True)
    errors = pd.DataFrame(rows)["price"].astype(float) - truth["price"]
    # Puts of two years have premiums of up to 7% of the spot.
    assert errors.abs().max() < 0.002 * SPOT
    assert (fit.quotes["price"] < truth["price"][fit.chain.quotes["used"]].to_numpy() - 1).any()


def test_a_fits_forward_drops_on_each_ex_date():
    keys = {"rate": 0.05, "dividends": QUARTERLY.dated_dividends}
    market = tdgf_app.calibrate("heston", chain(QUARTERLY)[QUOTED], **keys).pricer.market
    days = np.arange(1, 691)
    drops = market.forward((days - 1) / 365, SPOT) * np.exp(0.05 / 365) - market.forward(
        days / 365, SPOT
    )
    assert drops == pytest.approx(np.where(days % 91 == 40, 0.9, 0), abs=1e-3)


@pytest.mark.parametrize("stock", [USUAL, STOCKS["a yield above the rate"]])
def test_a_book_gets_american_prices_and_greeks(price, trained, stock):
    rows = [
        (x, y, kind)
        for x in (140, 180, 200, 220, 290)
        for y in (91, 365)
        for kind in ("call", "put")
    ]
    book = pd.DataFrame(rows, columns=["strike", "days", "kind"]).assign(spot=SPOT)
    keys = (f"rate={stock.rate}", f"dividend_yield={stock.dividend_yield}", "exercise=american")
    run = trained("model=black_scholes", "experiment=quick")
    code, found, _ = price(book.to_csv(index=False), *keys, run=run)
    assert code == 0
    for row, terms in zip(found, rows, strict=True):
        exact, up, down = (option(stock, 0.25 + x, *terms) for x in (0, 0.01, -0.01))
        assert float(row["price"]) == pytest.approx(exact.NPV(), abs=4e-4 * SPOT)
        assert float(row["delta"]) == pytest.approx(exact.delta(), abs=0.01)
        assert float(row["gamma"]) == pytest.approx(exact.gamma(), abs=0.001)
        assert float(row["theta"]) == pytest.approx(exact.theta(), abs=1)
        assert float(row["vega"]) == pytest.approx((up.NPV() - down.NPV()) / 0.02, abs=2)


@settings(max_examples=25)
@given(st.sets(st.integers(0, 109), min_size=1, max_size=30), st.booleans())
@pytest.mark.filterwarnings("ignore::tdgf_app.errors.TdgfWarning")
def test_any_scrap_of_a_chain_gives_volatilities_or_reasons(rows, has_dividends):
    truth = chain(QUARTERLY)
    table = truth.iloc[sorted(rows | {row ^ 1 for row in rows if row % 3})][QUOTED]
    dividends = QUARTERLY.dated_dividends if has_dividends else None
    quotes = read_chain(table, exercise="american", dividends=dividends).quotes
    assert quotes["implied_volatility"][quotes["used"]].between(0.01, 1).all()
    assert (quotes["used"] == (quotes["reason"] == "")).all()


def test_an_american_book_may_have_no_live_row(price):
    book = "spot,strike,maturity,kind\n100,110,0,put\n100,-1,1,put\n"
    code, (expired, bad), _ = price(book, "exercise=american", "rate=0.05")
    assert (code, float(expired["price"]), bad["price"]) == (1, pytest.approx(10), "")
