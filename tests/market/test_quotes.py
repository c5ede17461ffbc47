"""Units, forwards, and which quotes are used."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tdgf_app import BlackScholes, InputError, ReferencePricer, read_chain
from tests.market.chains import DIVIDENDS, RATE, SPOT, TODAY, market, occ

MARKETS = ["maturity", "strike", "kind", "bid", "ask"]
DENSE = tuple(range(1100, 1401, 10))


def assert_volatilities(chain, truth, tolerance=1e-6):
    found = chain.quotes["implied_volatility"].to_numpy()
    assert found == pytest.approx(truth["volatility"], abs=tolerance)


@settings(max_examples=25)
@given(
    st.floats(0.01, 1e5),
    st.floats(-0.02, 0.15),
    st.floats(-0.05, 0.1),
    st.floats(0.05, 1.5),
    st.floats(0.02, 5),
)
def test_parity_gives_back_any_carry(spot, rate, dividends, volatility, maturity):
    forward = spot * np.exp((rate - dividends) * maturity)
    strikes = np.repeat(forward * np.exp(np.linspace(-2, 2, 8) * 0.05 * maturity**0.5), 2)
    model = BlackScholes(volatility=volatility, rate=rate, dividend_yield=dividends)
    table = pd.DataFrame({"strike": strikes, "kind": ["call", "put"] * 8, "maturity": maturity})
    prices = ReferencePricer(model).price(spot, strikes, maturity, table["kind"])
    quotes = read_chain(table.assign(bid=prices * 0.999, ask=prices * 1.001)).quotes
    assert quotes["forward"].to_numpy() == pytest.approx(forward, rel=1e-9)
    assert quotes["discount"].to_numpy() == pytest.approx(np.exp(-rate * maturity), rel=1e-9)
    assert quotes["implied_volatility"].to_numpy() == pytest.approx(volatility, rel=1e-6)
    assert quotes["used"].sum() == 8


def test_noise_at_a_short_expiry_and_stale_pairs_do_not_move_the_curve(read):
    truth = market((7, 91, 182, 336), DENSE[10:22])
    noise = np.random.default_rng(0).uniform(-0.1, 0.1, len(truth))
    noise[:24] += 0.004 * (truth["strike"] - SPOT)[:24] * (truth["kind"] == "put")[:24]
    noise[[28, 58, 60, 85]] += [25, -12, -15, 30]
    chain = read(truth[MARKETS].assign(bid=truth["bid"] + noise, ask=truth["ask"] + noise + 0.3))
    rates = -np.log(chain.quotes["discount"]) / chain.quotes["maturity"]
    assert rates.to_numpy() == pytest.approx(RATE, abs=0.004)
    assert chain.quotes["forward"].to_numpy() == pytest.approx(truth["forward"], abs=0.08)


def test_an_expiry_without_puts_or_with_one_stale_pair_follows_the_others(read):
    truth = market((63, 100, 182, 336, 400))
    is_kept = (truth["kind"] == "call") | truth["days"].isin([63, 336])
    truth = truth[is_kept | ((truth["days"] == 182) & (truth["strike"] == 1400))].copy()
    truth.loc[(truth["days"] == 182) & (truth["kind"] == "put"), ["bid", "ask"]] += 40
    chain = read(truth[MARKETS], spot=SPOT)
    assert chain.quotes["forward"].to_numpy() == pytest.approx(truth["forward"], rel=1e-9)
    assert "The forward at 3 expiries follows from those of the others" in chain.assumptions


def test_two_roots_of_one_expiry_have_their_own_forwards(read):
    parts = []
    for root, scale in (("XYZ", 1), ("XYZW", 1.002)):
        truth = market((182,), tuple(x / scale for x in DENSE[::5]))
        truth[["strike", "bid", "ask", "forward"]] *= scale
        parts.append(truth.assign(symbol=[occ(x, root) for x in truth.itertuples()]))
    truth = pd.concat(parts)
    chain = read(truth[["symbol", "bid", "ask"]], valuation_date=TODAY)
    assert chain.quotes["forward"].to_numpy() == pytest.approx(truth["forward"], rel=1e-9)


def test_several_underlyings_need_their_spots(read):
    truth = market()[MARKETS]
    other = truth.assign(**{key: truth[key] / 10 for key in ("strike", "bid", "ask")})
    both = pd.concat(
        [truth.assign(ticker="XYZ", spot=SPOT), other.assign(ticker="ABC", spot=125.05)]
    )
    assert_volatilities(read(both), pd.concat([market()] * 2))
    with pytest.raises(InputError, match="several underlyings, such as ABC and XYZ"):
        read(both.drop(columns="spot"))


def test_the_files_own_forwards_count_and_are_checked(read):
    truth = market()
    chain = read(truth[MARKETS].assign(forward=truth["forward"] * 1.01))
    assert chain.quotes["forward"].to_numpy() == pytest.approx(truth["forward"] * 1.01)
    assert chain.quotes["discount"].to_numpy() == pytest.approx(truth["discount"])
    assert "a year from put-call parity's" in str(chain)
    with pytest.raises(InputError, match=r"rates that lie 46% a year.*per cent.*columns.rate=none"):
        read(truth[MARKETS].assign(spot=SPOT, rate=0.5))
    assert_volatilities(read(truth[MARKETS].assign(rate=0.5), columns={"rate": None}), truth)
    with pytest.raises(InputError, match=r"forwards of about 0\.01"):
        read(truth[MARKETS].assign(spot=SPOT, forward=truth["forward"] - SPOT))


def test_each_quote_is_used_or_has_its_reason(read):
    table = market((182,), DENSE)[MARKETS].astype({"bid": object})
    at = {(x.strike, x.kind): x.Index for x in table.itertuples()}
    faults = {
        (1100, "put"): ((0, 11.0), "no bid"),
        (1110, "put"): (("-", 12.0), "no bid"),
        (1120, "put"): ((14.0, 13.0), "crossed"),
        (1130, "put"): (("x", 15.0), "bid 'x' is not a number"),
        (1140, "put"): ((16.0, 0), "no ask"),
        (1150, "call"): ((90.0, 91.0), "under the forward intrinsic value"),
        (1200, "put"): ((46.0, 46.4), "stale"),
        (1330, "call"): ((20.0, 20.4), "stale"),
        (1400, "call"): ((30.0, 30.4), "stale"),
    }
    for key, (quote, _) in faults.items():
        table.loc[at[key], ["bid", "ask"]] = quote
    chain = read(table)
    quotes = chain.quotes
    for key, (_, reason) in faults.items():
        assert reason in quotes["reason"][at[key]]
    assert quotes["line"].tolist() == list(range(2, 2 + len(table)))
    assert (quotes["used"] == (quotes["reason"] == "")).all()
    # The twin of a bad quote takes its place.
    assert quotes["strike"][quotes["used"]].tolist() == list(DENSE)
    assert "Used 31 of 62 quotes" in str(chain)
    assert "22  the in-the-money twin of a better quote" in str(chain)
    assert "2  no bid (lines 3, 5)" in str(chain)


def test_stale_quotes_in_the_money_cannot_outvote_good_ones(read):
    truth = market((182,), DENSE)
    gaps = truth["strike"].between(1120, 1200) & (truth["strike"] != 1160)
    truth = truth[~(gaps & (truth["kind"] == "put"))].copy()
    truth.loc[gaps, ["bid", "ask"]] += 4
    quotes = read(truth[MARKETS]).quotes
    assert quotes["used"][(quotes["kind"] == "put") & (quotes["strike"] < SPOT)].all()
    assert quotes["reason"].str.startswith("stale").sum() >= 4


def test_last_prices_serve_when_there_are_no_bids(read):
    truth = market()
    days = [TODAY - datetime.timedelta(3 * (x == 1)) for x in truth.index]
    table = truth[MARKETS].assign(bid=0, ask=0, lastPrice=truth["price"], lastTradeDate=days)
    chain = read(table)
    assert chain.quotes["reason"][1] == "stale: it was last traded on 2027-01-12"
    assert chain.quotes["implied_volatility"][2:].to_numpy() == pytest.approx(
        truth["volatility"][2:]
    )


def test_a_vendors_volatility_gives_way_to_the_market(read):
    truth = market()
    book = truth[MARKETS].assign(spot=SPOT, rate=RATE, dividend_yield=DIVIDENDS, iv=0.3)
    assert_volatilities(read(book), truth)
    calls = book[book["kind"] == "call"].copy()
    assert (read(calls).quotes["implied_volatility"] == 0.3).all()
    calls.loc[0, "iv"] = 0
    assert_volatilities(read(calls), truth[truth["kind"] == "call"])
    zero = read(calls.drop(columns=["bid", "ask"])).quotes
    assert zero["reason"][0] == "its volatility is given as zero"


def test_a_column_that_the_user_names_is_the_quote(read):
    truth = market()
    table = truth[MARKETS].assign(bid=truth["ask"], ask=truth["ask"] + 1, fair=truth["price"])
    assert_volatilities(read(table, columns={"price": "fair"}), truth)


class TestUnits:
    @pytest.mark.parametrize("name", ["DTE", "Maturity (days)", "daysToExpiration"])
    def test_days_by_name(self, read, name):
        truth = market()
        assert_volatilities(read(truth[MARKETS[1:]].assign(**{name: truth["days"]})), truth)

    def test_days_by_the_dates(self, read):
        truth = market((14, 28, 42), DENSE[10:20])
        table = truth[[*MARKETS[1:], "expiry"]].assign(T=truth["days"])
        assert_volatilities(read(table.assign(quote_date=TODAY)), truth)
        with pytest.raises(InputError, match="by which the column 'T' is not in years"):
            read(table)
        assert_volatilities(read(table, columns={"days": "T"}), truth)

    @pytest.mark.parametrize("days", [(63, 182), (14, 28)])
    def test_days_without_dates_are_refused(self, read, days):
        truth = market(days, DENSE[10:20])
        with pytest.raises(InputError, match=r"columns\.days=maturity"):
            read(truth[MARKETS].assign(maturity=truth["days"]))

    def test_per_cent_in_a_chain(self, read):
        truth = market()
        table = truth[MARKETS[:3]].assign(IV=100 * truth["volatility"], rate=4, div_yield=0.1)
        chain = read(table, spot=SPOT)
        assert_volatilities(chain, truth)
        forwards = SPOT * np.exp(0.039 * truth["maturity"])
        assert chain.quotes["forward"].to_numpy() == pytest.approx(forwards)
        assert sum("read in per cent" in note for note in chain.assumptions) == 3
        with pytest.raises(InputError, match=r"about 0\.5 in the column 'rate'"):
            read(table.assign(rate=0.5, div_yield=0), spot=SPOT)

    def test_per_cent_in_a_book_must_be_said(self, read):
        truth = market()
        table = truth[MARKETS[:3]].assign(IV=100 * truth["volatility"], spot=SPOT)
        with pytest.raises(InputError, match="quoted=percent"):
            read(table)
        assert_volatilities(read(table, quoted="percent"), truth)

    @pytest.mark.parametrize("keys", [[], ["kind"]])
    def test_bids_that_are_volatilities(self, read, keys):
        truth = market() if keys else market()[::2]
        volatility = truth["volatility"]
        table = truth[["maturity", "strike", "forward", *keys]]
        table = table.assign(Bid=volatility - 0.002, Ask=volatility + 0.002)
        assert_volatilities(read(table), truth)
        table[["Bid", "Ask"]] *= 100
        with pytest.raises(InputError, match="quoted=percent"):
            read(table)
        assert_volatilities(read(table, quoted="percent"), truth)

    def test_a_price_in_per_cent_is_not_guessed(self, read):
        content = "spot,strike,maturity,premium\n100,100,1,8%\n"
        with pytest.raises(InputError, match="per cents in the column 'premium'"):
            read(content)
        assert read(content, quoted="percent").quotes["implied_volatility"][0] == 0.08

    def test_thousandths_by_the_symbols(self, read):
        truth = market()
        symbols = [occ(option) for option in truth.itertuples()]
        assert_volatilities(
            read(truth[MARKETS].assign(strike=1000 * truth["strike"], id=symbols)), truth
        )

    def test_prices_in_an_underlying_that_is_worth_little(self, read):
        truth = market()
        table = truth[MARKETS].assign(bid=truth["bid"] / SPOT, ask=truth["ask"] / SPOT)
        assert_volatilities(
            read(table.assign(strike=truth["strike"] / 500, spot=SPOT / 500)), truth
        )

    def test_prices_in_the_underlying_far_from_the_money(self, read):
        with pytest.raises(InputError, match="If they are in the underlying"):
            read("spot,strike,maturity,price\n60000,66000,0.25,0.06\n60000,80000,0.25,0.015\n")

    def test_prices_in_the_underlying(self, read):
        truth = market()
        table = truth[MARKETS].assign(bid=truth["bid"] / SPOT, ask=truth["ask"] / SPOT)
        assert_volatilities(read(table.assign(underlying_price=SPOT)), truth)
        with pytest.raises(InputError, match="units of the underlying: add spot="):
            read(table)
        is_out = (truth["strike"] < SPOT) == (truth["kind"] == "put")
        for rows in (is_out, truth["kind"] == "call", truth["kind"] == "put"):
            with pytest.raises(InputError, match="If they are in the underlying"):
                read(table[rows], spot=SPOT)

    @pytest.mark.parametrize(
        ("change", "message"),
        [
            (lambda x: x.assign(bid=100 * x["bid"], ask=100 * x["ask"]), "different units"),
            (lambda x: x.assign(strike=1000 * x["strike"]), "thousandths"),
            (lambda x: x.assign(kind=x["kind"][::-1].to_numpy()), "calls and puts swapped"),
            (lambda x: x[1::2].drop(columns="kind").assign(spot=SPOT), "If they are puts"),
            (lambda x: x.sort_values("kind").drop(columns="kind").assign(spot=SPOT), "calls rise"),
            (lambda x: x.assign(spot=SPOT / 100), "times the spot"),
        ],
    )
    def test_what_does_not_add_up_is_refused(self, read, change, message):
        with pytest.raises(InputError, match=message):
            read(change(market()[MARKETS]))


def test_reasons_that_differ_in_their_numbers_are_told_by_a_real_one(read):
    table = market()[MARKETS]
    table.loc[[2, 4], "strike"] = [-5, -7]
    (line,) = [x for x in repr(read(table)).splitlines() if "strike must be" in x]
    assert line.split()[0] == "2"
    assert line.endswith("not -5.0, and the like (lines 4, 6)")
