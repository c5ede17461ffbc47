import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tdgf_app
from tdgf_app import InputError, read_chain
from tests.market import chains
from tests.market.chains import SPOT, TODAY, Style, in_order, market

styles = st.builds(
    Style,
    delimiter=st.sampled_from(",;\t|"),
    marks=st.sampled_from([".", ",", ",.", ".,", " ,", "'."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    case=st.sampled_from(list(chains.CASES)),
    date=st.sampled_from(chains.DATES),
    empty=st.sampled_from(["", "-", "--"]),
    newline=st.sampled_from(["\n", "\r\n"]),
)


def assert_is_the_market(quotes, truth):
    quotes, truth = in_order(quotes), in_order(truth)
    assert quotes["kind"].tolist() == truth["kind"].tolist()
    for key in ("strike", "maturity", "forward", "discount"):
        assert quotes[key].to_numpy() == pytest.approx(truth[key], rel=1e-8), key
    assert quotes["implied_volatility"].to_numpy() == pytest.approx(truth["volatility"], abs=1e-6)
    is_out = (truth["strike"] < truth["forward"]) == (truth["kind"] == "put")
    assert quotes["used"].tolist() == is_out.tolist()


@pytest.mark.parametrize("layout", chains.LAYOUTS)
@settings(max_examples=12)
@given(style=styles, titles=st.sampled_from([(), *chains.TITLES]))
def test_a_chain_in_any_layout_and_style_is_read_back(tmp_path_factory, layout, style, titles):
    path = style.write(tmp_path_factory.getbasetemp() / "chain.csv", layout(market()), titles)
    # Above headings of dates, a bare date could be an expiry.
    day = TODAY if not titles or layout is chains.sections else None
    quotes = read_chain(path, valuation_date=day).quotes
    assert_is_the_market(quotes, market())
    assert (quotes["spot"] == SPOT).all() == bool(titles)


@pytest.mark.parametrize("layout", chains.LAYOUTS)
def test_a_chain_in_a_workbook(tmp_path, layout):
    workbook = openpyxl.Workbook()
    for row in [*chains.TITLES[1], *layout(market())]:
        workbook.active.append(row)
    workbook.save(tmp_path / "chain.xlsx")
    assert_is_the_market(read_chain(tmp_path / "chain.xlsx").quotes, market())


@settings(max_examples=30)
@given(styles, st.booleans(), st.booleans(), st.sampled_from([1, 100]), st.booleans())
def test_a_matrix_is_read_back(tmp_path_factory, style, by_date, transposed, unit, relative):
    times = [datetime.date(2027, 1, 29), datetime.date(2028, 1, 15)] if by_date else ["2W", "1y"]
    strikes = ["90%", "ATM", "120%"] if relative else [1800.0, 2000.0, 2400.0]
    cells = [[0.3 * unit, 0.2 * unit, None], [0.25 * unit, 0.22 * unit, 0.18 * unit]]
    rows = [["", *strikes], *([time, *row] for time, row in zip(times, cells, strict=True))]
    rows = [
        [style.cell(x) for x in row] for row in (zip(*rows, strict=True) if transposed else rows)
    ]
    path = tmp_path_factory.getbasetemp() / "matrix.csv"
    Style(style.delimiter, encoding=style.encoding).write(path, rows, [["Volatilities"]])
    quotes = in_order(read_chain(path, spot=2000, valuation_date=TODAY).quotes)
    assert quotes["strike"].to_numpy() == pytest.approx([1800, 2000, 1800, 2000, 2400])
    assert quotes["maturity"].to_numpy() == pytest.approx([14 / 365] * 2 + [1] * 3)
    assert quotes["implied_volatility"].to_numpy() == pytest.approx([0.3, 0.2, 0.25, 0.22, 0.18])
    assert quotes["used"].all()


def test_a_matrix_with_forwards_and_far_from_its_spot(read):
    chain = read("Tenor,Forward,90,100,110\n3M,4040,24,20,17\n18M,4200,23,21,19\n", spot=4000)
    assert chain.quotes["strike"].to_numpy() == pytest.approx([3600, 4000, 4400] * 2)
    assert chain.quotes["maturity"].tolist() == [0.25] * 3 + [1.5] * 3
    assert chain.quotes["forward"].to_numpy() == pytest.approx([4040] * 3 + [4200] * 3)
    assert "shares of the spot" in str(chain)
    with pytest.raises(InputError, match="matrix by delta"):
        read("Delta,10,25,50\n3M,24,20,17\n", spot=30)


def test_tables_from_pandas():
    truth = market()
    wide = truth.pivot_table(["bid", "ask"], ["maturity", "strike"], "kind")
    assert_is_the_market(read_chain(wide).quotes, truth)
    matrix = truth.pivot_table("volatility", "expiry", "strike").rename_axis(None)
    quotes = in_order(read_chain(matrix, spot=SPOT, valuation_date=TODAY).quotes)
    assert quotes["implied_volatility"].to_numpy() == pytest.approx(truth["volatility"][::2])


@pytest.mark.parametrize("names", ["Bid Ask Strike Bid.1 Ask.1", "bid_x ask_x strike bid_y ask_y"])
def test_names_that_pandas_has_told_apart(read, names):
    table = pd.DataFrame(chains.repeated_with_puts_first(market())[1:])
    table.columns = ["expiry", *names.split()]
    assert_is_the_market(read(table, valuation_date=TODAY).quotes, market())


@pytest.mark.parametrize(
    "names", ["T K Art bid_eod ask_eod", "ttm details.strike_price details.type last.bid last.ask"]
)
def test_longer_names_and_cells_that_are_no_values(names):
    truth = market()
    table = truth[["maturity", "strike", "kind", "bid", "ask"]].set_axis(names.split(), axis=1)
    table.iloc[:, 2] = truth["kind"].str[0]
    table = table.assign(close=1.0, bid_vol=25, ask_vol=30, greeks=[{"delta": 1}] * len(truth))
    chain = read_chain(table)
    assert_is_the_market(chain.quotes, truth)
    assert "quoted again" not in str(chain)
    later = table.assign(**{name: table[name] + 0.1 for name in names.split()[3:]})
    assert "quoted again, at other prices (lines 50, " in str(read_chain(pd.concat([table, later])))


def test_a_file_of_calls_alone(read):
    calls = market().query("kind == 'call'")
    chain = read(calls[["strike", "maturity", "bid", "ask"]].assign(r=0.04, q=0.015), spot=SPOT)
    assert chain.quotes["implied_volatility"].to_numpy() == pytest.approx(calls["volatility"])
    assert chain.quotes["used"].all()
    assert "Assumed: kind=call" in chain.assumptions


def test_what_a_file_lacks_is_asked_for_and_can_be_given(read):
    calls = market((182,)).query("kind == 'call'")
    table = calls[["strike", "price"]].set_axis(["Basis", "Kurs"], axis=1)
    hints = {}
    for asked, more in (
        (r"columns\.strike=NAME.*Basis, Kurs", {"columns": {"strike": "Basis", "price": "kurs"}}),
        ("add expiry=.*Its columns are: Basis, Kurs", {"expiry": "2027-07-16"}),
        ("needs valuation_date=", {"valuation_date": "15 Jan 2027"}),
        ("add spot=", {"spot": SPOT}),
    ):
        with pytest.raises(InputError, match=asked):
            read(table, **hints)
        hints |= more
    with pytest.warns(tdgf_app.TdgfWarning, match="add rate="):
        quotes = read(table, **hints).quotes
    assert quotes["price"].to_numpy() == pytest.approx(calls["price"])
    assert (quotes["maturity"] == 182 / 365).all()


def test_sides_under_names_of_ones_own(read):
    _, *rows = chains.suffixed_sides(market())
    keys = ("expiry", "strike", "call_bid", "call_ask", "put_bid", "put_ask")
    columns = dict(zip(keys, "uvwxyz", strict=True))
    chain = read(pd.DataFrame(rows, columns=[*"uvwxyz"]), valuation_date=TODAY, columns=columns)
    assert_is_the_market(chain.quotes, market())


@pytest.mark.parametrize(
    ("hints", "message"),
    [
        ({"spot": -1}, "spot must be"),
        ({"quoted": "vol"}, "quoted must be one of price, volatility, percent"),
        ({"columns": {"strke": "K"}}, "a key of columns must be one of"),
        ({"columns": {"strike": "X"}}, "no column 'X' for columns.strike"),
        ({"columns": "K"}, "columns must be a dict"),
        ({"valuation_date": pd.NaT}, "valuation_date NaT is not a date"),
        ({"expiry": "03/04/2027"}, "expiry 03/04/2027 is ambiguous"),
    ],
)
def test_bad_hints(read, hints, message):
    with pytest.raises(InputError, match=message):
        read("spot,strike,maturity,price\n100,100,1,8\n", **hints)


@pytest.mark.parametrize(
    ("title", "minutes"),
    [
        (
            'XYZ INDEX,Last: 1250.50,Change: 2.7\n"Date: January 15, 2027 at 6:01 PM EDT",Bid: 12',
            0,
        ),
        ("Underlying: 1,250.50\nJan 15 2027 @ 14:03 ET,", 117),
        ("XYZ with spot 1250.5 on January 15, 2027. Strike price: 20", 0),
        ("Index spot:,1250.5,As of,46402.625", 60),
    ],
)
def test_spot_and_date_from_titles(read, title, minutes):
    quotes = read(f"{title}\nExpiry: 2027-07-16\nstrike,price\n1250,70\n", rate=0).quotes
    assert quotes["spot"][0] == SPOT
    assert quotes["maturity"][0] == pytest.approx((182 + minutes / 1440) / 365, rel=1e-12)


def test_the_date_from_a_footer(read):
    content = "spot,strike,expiry,iv\n1,1,2027-07-16,0.2\nDownloaded as of 01-15-2027 03:15pm CST\n"
    assert read(content).quotes["maturity"].tolist() == [182 / 365]


def test_the_day_of_the_last_trade_serves_as_the_date(read):
    truth = market()
    stamps = ["2027-01-04 10:00:00+00:00"] * (len(truth) - 1) + ["2027-01-15 20:59:59+00:00"]
    table = truth[["expiry", "strike", "kind", "bid", "ask"]].assign(lastTradeDate=stamps)
    chain = read(table)
    assert_is_the_market(chain.quotes, truth)
    assert "2027-01-15, the latest day in the column 'lastTradeDate'" in str(chain)
    assert "outranks 2027-01-15" in str(read(table, valuation_date="2027-01-18"))
    for title, day in (("Exported: 2027-01-17", "2027-01-15"), ("As of 2027-01-16", "2027-01-16")):
        assert f"valuation date is {day}" in str(read(f"{title}\n{table.to_csv()}"))


def test_one_day_of_several_must_be_chosen(read):
    table = market()[["expiry", "strike", "kind", "bid", "ask"]].assign(quote_date=TODAY)
    earlier = table.assign(quote_date="2027-01-14", bid=table["bid"] + 1, ask=table["ask"] + 1)
    with pytest.raises(InputError, match=r"quotes of 2 days.*valuation_date="):
        read(pd.concat([earlier, table]))
    for more in ({}, {"spot": SPOT}):
        quotes = read(pd.concat([earlier, table]).assign(**more), valuation_date=TODAY).quotes
        assert set(quotes["reason"][: len(table)]) == {"it is not a quote of 2027-01-15"}
        assert_is_the_market(quotes[len(table) :], market())


def test_rows_keep_their_lines_across_runs_of_rows(tmp_path, monkeypatch):
    monkeypatch.setattr("tdgf_app.io.rows.body.ROWS_AT_ONCE", 7)
    path = Style().write(tmp_path / "a.csv", chains.prefixed_sides(market()), chains.TITLES[0])
    quotes = read_chain(path).quotes
    assert_is_the_market(quotes, market())
    assert quotes["line"].tolist() == np.repeat(np.arange(4, 28), 2).tolist()


def test_a_chain_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr("tdgf_app.io.chains.gather.MOST_OPTIONS", 40)
    with pytest.raises(tdgf_app.InputError, match="48 options, and the limit for a chain is 40"):
        read(market()[["maturity", "strike", "kind", "price"]])
