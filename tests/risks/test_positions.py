"""Books as brokers export them."""

import dataclasses
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tdgf_app import InputError, TdgfWarning, risk
from tdgf_app.pricing.surface_pricer import SurfacePricer, surface_of
from tests.books import STILL

PUT, CALL = "XYZ270416P00095000", "XYZ270716C00105000"
# Each holds 300 shares, is short of two puts, and is long of five calls, on 100 shares each.
LAYOUTS = {
    "symbols": f"Symbol,Quantity\nXYZ,300\n{PUT},-2\n{CALL},5",
    "a side": f"Symbol,B/S,Qty\nXYZ,B,300\n{PUT},S,2\n{CALL},B,5",
    "a side and signs": f"Symbol,Side,Qty\nXYZ,Long,300\n{PUT},Short,-2\n{CALL},Long,+5",
    "a side under any name": f"Ticker,Way,Position\nXYZ,buy,300\n{PUT},sell,2\n{CALL},buy,5",
    "a side called position": f"Symbol,Position,Lots\nXYZ,long,300\n{PUT},short,2\n{CALL},long,5",
    "accountants' signs": f"Symbol;Qty\nXYZ;300,0\n{PUT};(2,0)\n{CALL};5,0",
    "a title and a total": "Positions of account 12\n\nSymbol,Description,Quantity,Price,Value\n"
    "XYZ,Total XYZ Fund,300,99,29700\n-XYZ270416P95,Put,2-,3,-600\n -XYZ270716C105,,5,4,2000\n"
    "Account Total,,303,,31100",
    "columns": "Underlying,SecType,Right,Strike,Expiry,Multiplier,Position\nXYZ,STK,,0,,1,300\n"
    "XYZ,OPT,P,95,20270416,100,-2\nXYZ,OPT,C,105,20270716,100,5",
    "no tickers": "Type,Strike,Expiration,Contract size,Contracts\nStock,N/A,N/A,,300\n"
    "Put,95,2027-04-16,100,-2\nCall,105,2027-07-16,100,5",
    "Bloomberg's": "Ticker,Position,Mult\nXYZ US Equity,300,\nXYZ US 04/16/27 P95 Equity,-2,100\n"
    "XYZ US 07/16/27 C105 Equity,5,100",
    "Bloomberg's alone": "Security,Position\nXYZ US Equity,300\nXYZ US 04/16/27 P95 Equity,-2\n"
    "XYZ US 07/16/27 C105 Equity,5",
    "Schwab's": 'Symbol,Qty (Quantity)\nXYZ,"1,200"\nXYZ,-900\nXYZ 04/16/2027 95.00 P,-2\n'
    "XYZ 07/16/2027 105.00 C,5",
    "Interactive Brokers'": "Symbol,Qty,Mult\nXYZ,300,1\nXYZ 16APR27 95 P,-2,100\n"
    "XYZ Jul16'27 105 CALL,5,100",
    "a group called total": f"Book,Symbol,Qty\nTotal Return,XYZ,300\nA,{PUT},-2\nA,{CALL},5\n"
    "Subtotal,XYZ,303",
    "a cash account": f"Symbol,Type,Asset class,Qty\nXYZ,Cash,Stock,300\n{PUT},Cash,,-2\n"
    f"{CALL},,,5",
    "mostly shares": f"Symbol,Qty\nXYZ,100\nXYZ,100\nXYZ,100\n{PUT},-2\n{CALL},5",
}


@pytest.fixture(scope="module")
def dated(index):
    engine = surface_of(index.pricer)
    record = dataclasses.replace(engine.fit, valuation_date="2027-01-15", underlying="XYZ")
    return SurfacePricer(dataclasses.replace(engine, fit=record))


@pytest.fixture
def report(dated, tmp_path):
    def run(text, source=dated, **keywords):
        (tmp_path / "book.csv").write_text(text)
        return risk(source, tmp_path / "book.csv", **STILL, **keywords)

    return run


def options(pricer, spot=100, days=0):
    maturities = (np.array([91, 182]) - days) / 365
    return pricer.price(spot, [95, 105], maturities, ["put", "call"])


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_holds_the_same(report, dated, name):
    found = report(LAYOUTS[name]).totals
    assert found["value"] == pytest.approx(30_000 + options(dated) @ [-200, 500])


@settings(max_examples=25)
@given(
    st.lists(st.integers(-5000, 5000), min_size=1, max_size=4),
    st.sampled_from([("Buy", "Sell"), ("long", "short"), ("B", "S"), ("BOT", "SLD"), (1, -1)]),
)
def test_a_side_is_a_sign(dated, quantities, words):
    sides = [words[x < 0] for x in quantities]
    book = {"symbol": CALL, "side": sides, "quantity": np.abs(quantities)}
    found = risk(dated, book, **STILL).positions["value"].to_numpy()
    assert found == pytest.approx(100 * options(dated)[1] * np.array(quantities))


def test_the_spot_and_the_date_are_the_fits_unless_they_are_given(report, dated):
    text = f"Symbol,Qty\n{PUT},1\n{CALL},1"
    assert {"The spot is 100, as in the fit", "The valuation date is 2027-01-15, as in the fit"} < {
        *report(text).notes
    }
    right = 100 * options(dated, 103, 3)
    given = report(text, spot=103, valuation_date="2027-01-18")
    own = report(f"Symbol,Qty,Spot,As of\n{PUT},1,103,2027-01-18\n{CALL},1,103,2027-01-18\nXYZ,1,,")
    assert given.positions["value"].to_numpy() == pytest.approx(right)
    assert own.positions["value"].to_numpy() == pytest.approx([*right, 103])


def test_multipliers(report, dated):
    price = options(dated)[1]
    text = "Kind,Strike,Expiry,Qty\ncall,105,2027-07-16,1\nstock,,,1"
    plain = report(text)
    assert plain.positions["value"].tolist() == pytest.approx([price, 100])
    assert "multiplier=1," in plain.notes[1]
    assert report(text, multiplier=50).positions["value"].tolist() == pytest.approx(
        [50 * price, 100]
    )
    assert "multiplier=100 for symbols" in "".join(report(f"Symbol,Qty\n{CALL},1").notes)
    assert report(f"Symbol,Qty,Mult\n{CALL},1,10").totals["value"] == pytest.approx(10 * price)


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (f"{PUT},,buy,,", "quantity is empty"),
        (f"{PUT},,buy,two,", "quantity 'two' is not a number"),
        (f"{PUT},,buy,-2,", "its side is long, but its quantity negative"),
        (f"{PUT},,,2,", "side is empty"),
        (f"{PUT},,hold,2,", "side 'hold' is not buy"),
        (f"{PUT},,buy,2,-100", "multiplier must be"),
        ("XYZ261218P00095000,,buy,2,", "is before the valuation date"),
        ("ABC270416P00095000,,buy,2,", "it is on ABC, and the fit on XYZ"),
        ("ABC,stock,buy,2,", "it is on ABC, and the fit on XYZ"),
        ("USD,,buy,2,", "it is on USD"),
        ("XYZ,future,buy,2,", "no plain option"),
        ("XYZ1270416P00095000,,buy,2,", "XYZ1"),
        (",,buy,2,", "symbol is empty"),
        ("BRK-B,Equity,buy,2,", "it is on BRK-B"),
        ("SPAXX**,,buy,2,", "it is on SPAXX"),
        ("XYZ,cash,buy,2,", "its Product is 'cash', but it has no strike"),
        ("XYZ 16APR27 95 P,,buy,2,", "multiplier is empty"),
        ("C,,buy,2,", "it is on C"),
    ],
)
def test_a_row_that_is_not_priced_makes_its_totals_incomplete(report, dated, row, reason):
    text = f"Symbol,Product,Side,Qty,Mult,Desk\n{CALL},,buy,1,,A\n{row},B\n{CALL},,buy,1,,B"
    with pytest.warns(TdgfWarning, match=f"incomplete: 1 of 3 rows.*line 3: .*{reason}"):
        found = report(text)
    assert found.positions["value"].isna().tolist() == [False, True, False]
    assert found.totals["value"] == pytest.approx(200 * options(dated)[1])
    assert found.groups["status"].tolist() == ["ok", "incomplete: 1 of 2 rows are not priced"]


def test_a_book_without_any_price_has_a_report(report):
    with pytest.warns(TdgfWarning, match="incomplete: 1 of 1"):
        found = report(f"Symbol,Qty\n{PUT},x")
    assert (found.totals["value"], found.exposure) == (0, None)


def test_a_book_of_the_underlying_alone(dated):
    book = {"kind": ["underlying"], "strike": None, "maturity": None, "quantity": -3}
    found = risk(dated, book)
    assert (found.totals["delta"], found.ladder.loc[-0.1, 0.05]) == pytest.approx((-3, 30))


def test_another_sheet_of_positions_is_not_passed_over(dated, tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as file:
        for name, symbol in (("Options", PUT), ("Stock", "XYZ")):
            pd.DataFrame({"Symbol": [symbol], "Qty": 1}).to_excel(
                file, sheet_name=name, index=False
            )
    with pytest.warns(TdgfWarning, match="any positions in Stock"):
        risk(dated, tmp_path / "book.xlsx")


def test_one_underlying_is_chosen(report, dated, flat):
    text = f"Symbol,Qty\nABC,7\nABC270416P00095000,2\n{CALL},1\nXYZ,1"
    found = report(text, underlying="xyz")
    assert found.positions["Symbol"].tolist() == [CALL, "XYZ"]
    assert "Left out, since they are not on XYZ: lines 2, 3" in found.notes
    with pytest.raises(InputError, match="takes one underlying, and these are ABC, XYZ"):
        report(text, flat, spot=100, valuation_date="2027-01-15")


def test_any_column_groups_and_the_users_own_figures_stay(report):
    text = f"Symbol,Qty,Book,Trader,Delta\n{PUT},1,A,Kim,9\n{CALL},1,B,Kim,8\n{CALL},1,,Lee,7"
    assert report(text).groups.index.tolist() == ["A", "B", ""]
    assert report(text, group_by="trader").groups.index.tolist() == ["Kim", "Lee"]
    assert report(text, group_by="Symbol").groups.index.tolist() == [PUT, CALL]
    assert report(text, group_by="none").groups is None
    assert report(text).positions["input_Delta"].tolist() == ["9", "8", "7"]


def test_a_table_and_named_columns(dated):
    table = pd.read_csv(io.StringIO(f"what,n,way\n{PUT},2,s\n{CALL},5,b"))
    found = risk(dated, table, columns={"quantity": "n", "side": "way"}, **STILL)
    assert found.totals["value"] == pytest.approx(options(dated) @ [-200, 500])
    assert risk(dated, table, columns={"quantity": None, "side": None}, **STILL).totals["value"] > 0


@pytest.mark.parametrize(
    ("text", "keywords", "reason"),
    [
        (f"Symbol,Held\n{PUT},1", {}, "has no column quantity"),
        (f"Symbol,Qty,Qty\n{PUT},1,2", {}, "2 columns named qty"),
        (f"Symbol,Qty,Side\n{PUT},1,K", {}, "write buy and sell there"),
        (f"Symbol,Qty,State\n{PUT},1,0.04", {}, "a report is of today's"),
        (f"Symbol,Qty\n{PUT},1", {"group_by": "desk"}, "no column 'desk' for group_by"),
        (f"Symbol,Qty\n{PUT},1", {"multiplier": 0}, "multiplier must be"),
        (f"Symbol,Qty\n{PUT},1", {"underlying": "ABC", "spot": 9}, "no position on ABC"),
        (f"Symbol,Qty\n{PUT},1", {"underlying": "ABC"}, "ABC is not the fit's XYZ"),
        (f"Symbol,Qty\nXYZ,1\n\nSymbol,Strike,Qty\n{PUT},95,1", {}, "another table|other columns"),
        (
            f"Symbol,Qty,Price\n{PUT},1,2\nSymbol,Price,Qty\nXYZ,99,1",
            {},
            "line 3: a table with other",
        ),
        (f"Symbol,Qty\n{PUT},1\nShort positions\n{CALL},1", {}, "says 'Short positions' on line 3"),
        (f"Symbol,Way,Qty\n{PUT},S,1\n{CALL},B,1", {}, "may say buy and sell"),
        (f"Symbol,Qty\n{PUT},1", {"since": 3}, "since must be a fit"),
    ],
)
def test_refusals(report, text, keywords, reason):
    with pytest.raises(InputError, match=reason):
        report(text, **keywords)


@pytest.mark.parametrize(
    ("keywords", "reason"),
    [
        ({"valuation_date": "2027-01-15"}, "the pricer knows none: add spot="),
        ({"spot": 100}, "needs valuation_date"),
        ({"spot_moves": [-10, 10]}, "Was per cent meant"),
        ({"volatility_moves": np.zeros(42)}, "a list of 1 to 41"),
    ],
)
def test_what_a_pricer_without_a_fit_needs(flat, keywords, reason):
    with pytest.raises(InputError, match=reason):
        risk(flat, {"symbol": [PUT], "quantity": [1]}, **keywords)
