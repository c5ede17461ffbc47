import datetime
from zoneinfo import ZoneInfo

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tdgf_app import InputError, TdgfWarning, calibrate, read_chain
from tdgf_app.io.cells.times import time_of
from tests.market.chains import Style
from tests.market.test_vendors import assert_is
from tests.market.vendors import SPOT, TODAY, VOLATILITY, Listed, black_chain, occ

NEW_YORK = ZoneInfo("America/New_York")
OPEN, CLOSE = datetime.time(9, 30), datetime.time(16)
SPELLINGS = {
    "plain": lambda x: f"{x:%Y-%m-%d %H:%M}",
    "American": lambda x: f"{x:%b %d %Y %I:%M %p} ET",
    "Chicago": lambda x: f"{x.astimezone(ZoneInfo('America/Chicago')):%Y-%m-%d %H:%M:%S} CT",
    "UTC": lambda x: f"{x.astimezone(datetime.UTC):%Y-%m-%dT%H:%M:%S.000Z}",
    "offset": lambda x: x.isoformat(),
}
COLUMN_SPELLINGS = SPELLINGS | {
    "Unix": lambda x: str(round(1000 * x.timestamp())),
    "serial": lambda x: str(
        (x.replace(tzinfo=None) - datetime.datetime(1899, 12, 30)).total_seconds() / 86400
    ),
}
LAYOUTS = {
    "symbols": lambda x: {"symbol": occ(x)},
    "tickers": lambda x: {
        "ticker": f"{x.root} US {x.expiry:%m/%d/%y} {x.letter}{x.strike:g} Index"
    },
    "roots": lambda x: {"root": x.root, "expiry": x.expiry, "strike": x.strike, "kind": x.kind},
    "serial numbers": lambda x: {"symbol": occ(x), "expiration": x.expiry.toordinal() - 693594},
}


def days_of(read, content, **hints):
    return (365 * read(content, spot=50, **hints).quotes["maturity"]).round(9).tolist()


@settings(max_examples=60)
@given(
    layout=st.sampled_from(list(LAYOUTS)),
    place=st.sampled_from(["key", "title", "column", "two columns"]),
    roots=st.sampled_from([("SPX", "SPXW"), ("NDXP", "NDX"), ("XSP", "XSP"), ("RUT", "RUT")]),
    minutes=st.none() | st.integers(0, 385),
    day=st.dates(datetime.date(2027, 1, 1), datetime.date(2027, 12, 31)),
    data=st.data(),
)
def test_any_layout_clock_and_root(tmp_path_factory, layout, place, roots, minutes, day, data):
    start = datetime.datetime.combine(day, OPEN) + datetime.timedelta(minutes=minutes or 0)
    now = datetime.datetime.combine(day, CLOSE) if minutes is None else start
    friday = day + datetime.timedelta(21 + 4 - day.weekday())
    listings = []
    for root, expiry in zip(roots, (friday, friday + datetime.timedelta(28)), strict=True):
        end = datetime.datetime.combine(expiry, OPEN if root in ("SPX", "NDX", "RUT") else CLOSE)
        listings.append(Listed(root, expiry, (end - now).total_seconds() / 86400))
    truth = black_chain(listings)
    table = pd.DataFrame(map(LAYOUTS[layout], truth.itertuples())).join(truth[["bid", "ask"]])
    spell = data.draw(
        st.sampled_from([*(COLUMN_SPELLINGS if place == "column" else SPELLINGS).values()])
    )
    stamp = str(day) if minutes is None else spell(now.replace(tzinfo=NEW_YORK))
    if place == "column":
        table["quote_date"] = stamp
    elif place == "two columns":
        table["date"], table["time"] = day, None if minutes is None else f"{now:%H:%M}"
    titles = [[f"As of {stamp}"]] * (place == "title")
    path = tmp_path_factory.getbasetemp() / "clock.csv"
    Style().write(path, [list(table), *table.to_numpy().tolist()], titles)
    assert_is(read_chain(path, valuation_date=stamp if place == "key" else None).quotes, truth)


@pytest.mark.parametrize(
    ("cell", "time"),
    [
        ("2027-03-01 12:05 AM", "00:05:00"),
        ("March 1, 2027 at 12:05 p.m.", "12:05:00"),
        ("2027-03-01T09:30:15.25-05:00", "09:30:15-05:00"),
        ("14:03 GMT+8", "14:03:00+08:00"),
        ("2027-03-01 00:00:00+05:30", "None"),
        ("2027-03-01 23:59:59", "None"),
        ("10am NY", "10:00:00"),
        ("2027-03-01T1030", "10:30:00"),
        ("2027-03-05 AM", "None"),
        ("2027-03-01", "None"),
        ("46447,5", "12:00:00"),
        (pd.NaT, "None"),
    ],
)
def test_times_of_day(cell, time):
    assert str(time_of(cell)) == time


@pytest.mark.parametrize(
    ("columns", "cells", "days"),
    [
        ("expiry", "2027-03-19", 18),
        ("expiry", "2027-03-19 17:30", 18),
        ("expiry", "2027-03-19 09:30", 17.729166667),
        ("expiry", "2027-03-19 (AM)", 17.729166667),
        ("expiry", "2027-03-20", 19),
        ("expiry,settlement", "2027-03-19,AM", 17.729166667),
        ("expiry,am_settlement", "2027-03-20,1", 17.729166667),
        ("expiry,ticker", "2027-03-19,^SPX", 17.729166667),
        ("expiry,ticker", "2027-03-12,^SPX", 11),
        ("expiry,ticker", "2027-03-19 16:00,SPX", 18),
        ("expiry,ticker", "2027-03-17,VIX", 15.729166667),
        ("expiry,ticker,am_settlement", "2027-03-19,SPX,0", 18),
        ("symbol", "(SPX2720C50-E)", 17.729166667),
        ("symbol,expiry", "SPX270319C00050000,2027-03-19T20:00:00Z", 17.729166667),
        ("symbol,expiry", "XYZ270305C00050000,1804176000000", 4),
        ("expiry", "1804176000000", 4),  # Midnight before a Friday, in Shanghai.
        ("expiry", "1804262400000", 4),  # That would be before a Saturday, so it is 16:00 UTC.
        ("expiry", "1804233600000", 4),  # 08:00 UTC, in a market that may not be New York's.
    ],
)
def test_expiries_on_a_day_without_its_time(read, columns, cells, days):
    assert days_of(read, f"{columns},strike,iv\n{cells},50,0.3\n", valuation_date=TODAY) == [days]


@pytest.mark.parametrize(
    ("now", "expiry", "hours"),
    [
        ("2027-03-01 09:30", "2027-03-01 16:00", 6.5),
        ("2027-03-01 09:30", "2027-03-01", 6.5),
        ("2027-03-01 21:00", "2027-03-02", 19),
        ("2027-03-01 16:30", "2027-03-01", 0),
        ("2027-03-13T02:00:00Z", "2027-03-15T08:00:00Z", 54),  # New York's clocks change between.
        ("2027-03-01T10:00:00+01:00", "2027-03-01 13:00", 3),
        ("2027-03-01T06:00:00Z", "2027-03-02", 24),
        ("2027-03-01T10:00-05:00", "2027-03-01T05:00:00Z", 6),  # That is midnight in New York.
    ],
)
def test_the_hours_between_two_stamps(read, now, expiry, hours):
    content = f"quote_datetime,expiry,strike,iv\n{now},{expiry},50,0.3\n"
    assert days_of(read, content) == [round(hours / 24, 9)]


def test_coins_expire_at_eight_and_never_close(read):
    content = "As of 2027-03-01 20:00 UTC\ninstrument,iv\nBTC-2MAR27-50-C,0.3\n"
    assert days_of(read, content) == [0.5]


def test_a_workbooks_stamps(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["As of", datetime.datetime(2027, 3, 1, 10)])
    workbook.active.append(["expiry", "expiry time", "strike", "iv"])
    workbook.active.append([datetime.datetime(2027, 3, 1), datetime.time(13), 50, 0.3])
    workbook.save(tmp_path / "chain.xlsx")
    assert read_chain(tmp_path / "chain.xlsx", spot=50).quotes["maturity"][0] == 3 / 24 / 365


def test_a_chain_counts_as_of_its_latest_quote(read):
    rows = "".join(f"2027-03-01 {x},2027-03-01,50,0.3\n" for x in ("09:59:58", "10:00", "09:45"))
    assert days_of(read, f"timestamp,expiry,strike,iv\n{rows}") == [0.25] * 3
    assert days_of(read, f"timestamp,expiry,strike,iv\n{rows}", valuation_date=TODAY) == [0.25] * 3


@pytest.mark.parametrize(("others", "days"), [(("14:50", "14:58"), 4.25), (("14:00", "14:58"), 4)])
def test_the_last_trade_tells_the_time_only_in_a_busy_market(read, others, days):
    rows = "".join(f"2027-03-01 {x}+00:00,2027-03-05,50,0.3\n" for x in (*others, "14:59:10"))
    assert days_of(read, f"lastTradeDate,expiry,strike,iv\n{rows}") == [days] * 3


def test_a_column_of_one_date_outranks_a_late_trade(read):
    rows = "".join(f"2027-03-01,2027-03-05,2027-03-0{x},50,0.3\n" for x in "121")
    assert days_of(read, f"Effective Date,Expiry,Last Trade Date,strike,iv\n{rows}") == [4] * 3


@pytest.mark.parametrize(
    "content",
    [
        "As of 2027-03-01\nexpiry,strike,iv,effective date\n2027-03-05,50,0.3,2026-06-15",
        "As of 2027-03-01\nVol since 2027-01-30 (30 days)\nexpiry,strike,iv\n2027-03-05,50,0.3",
        "As of 2027-03-01 close (delayed 0:15)\nexpiry,strike,iv\n2027-03-05,50,0.3",
        "As of 2027-03-01 09:30-16:00\nexpiry,strike,iv\n2027-03-05,50,0.3",
        "expiration,call_put,strike_price,last_tradedate,iv\n2027-03-05,C,50,2027-03-01,0.3",
        "As of 2027-03-01\ndays,Exp,strike,iv\n4,52000,50,0.3",
    ],
)
def test_other_dates_and_times_do_not_move_the_clock(read, content):
    assert days_of(read, content) == [4]


def test_times_that_cannot_be(read):
    content = "expiry,strike,iv\n9999-12-31T23:00:00-05:00,50,0.3\n"
    assert "maturity must be" in read(content, spot=50, valuation_date=TODAY).quotes["reason"][0]
    with pytest.raises(InputError, match="no valid time of day"):
        read(content, spot=50, valuation_date="2027-03-01T25:30")


def test_each_row_of_a_book_has_its_own_moment(price, default_pricer):
    header = "As of 2027-01-15\nspot,strike,expiry,valuation_date\n"
    stamps = ("2027-01-15", "2027-03-15", "2027-06-18 09:30", "", "2027-06-19")
    content = header + "".join(f"100,100,2027-06-18,{x}\n" for x in stamps)
    code, rows, _ = price(content)
    right = default_pricer.price(100, 100, [154 / 365, 95 / 365, 6.5 / 24 / 365])
    assert (code, [float(row["price"]) for row in rows[:3]]) == (1, pytest.approx(right))
    assert rows[3]["status"] == "line 6: valuation_date is empty"
    assert "before the valuation date 2027-06-19" in rows[4]["status"]
    assert "need valuation_date" in price(content, "dividends=[[2027-04-01,1]]")[2]
    content = header + "".join(f"100,100,2027-06-18,2027-06-18 {x}\n" for x in ("09:30", "15:00"))
    first, _ = price(content, "valuation_date=2027-06-18")[1]
    assert float(first["price"]) == pytest.approx(right[2])


def test_quotes_of_several_days_are_not_pooled(read):
    rows = "".join(f"50,50,2027-06-18,2027-03-0{x},0.3\n" for x in "12")
    with pytest.raises(InputError, match="quotes of 2 days"):
        read(f"As of 2027-03-01\nspot,strike,expiry,valuation_date,iv\n{rows}")


def test_a_book_has_the_clock_of_a_chain(price, default_pricer):
    content = "root,spot,strike,expiry\nSPX,100,100,2027-03-05\nSPXW,100,100,2027-03-05\n"
    found = [float(row["price"]) for row in price(content, f"valuation_date={TODAY}")[1]]
    assert found == pytest.approx(default_pricer.price(100, 100, [89.5 / 8760, 96 / 8760]))


def test_a_dividend_of_an_expirys_day_is_paid_at_any_hour(read):
    content = "expiry,strike,iv\n2027-03-04,50,0.3\n2027-03-05,50,0.3\n"
    dividends = [["2027-03-01", 5], ["2027-03-05", 1]]
    for now in ("2027-03-01 04:00", "2027-03-01 21:00"):
        chain = read(content, spot=50, valuation_date=now, rate=0, dividends=dividends)
        assert chain.quotes["forward"].to_numpy() == pytest.approx([50, 49])


class TestAChainOfTodaysExpiry:
    truth = black_chain([Listed("XYZ", TODAY, 0.25)], (49.4, 49.7, 50, 50.3, 50.6))
    table = truth[["expiry", "strike", "kind", "bid", "ask"]]

    def test_it_is_fitted_and_priced(self):
        with pytest.warns(TdgfWarning):  # One flat smile leaves the parameters open.
            fit = calibrate("rough_heston", self.table, valuation_date="2027-03-01T10:00")
        found = fit.pricer.implied_volatility(SPOT, self.truth["strike"], 0.25 / 365)
        assert found == pytest.approx(VOLATILITY, abs=0.003)

    def test_without_the_time_it_asks_for_it(self, price):
        for spot in (SPOT, None):
            with pytest.raises(InputError, match="add the time, as in valuation_date="):
                calibrate("rough_heston", self.table, valuation_date=TODAY, spot=spot)
        _, rows, _ = price(f"spot,strike,expiry\n100,90,{TODAY}\n", f"valuation_date={TODAY}")
        assert float(rows[0]["price"]) == pytest.approx(10)
        assert rows[0]["status"].startswith("ok; it expires today")
