import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tdgf_app import InputError, TdgfWarning, calibrate, read_chain
from tdgf_app.io.cells.symbols import symbol_of
from tdgf_app.io.rows import vendors
from tests.market.chains import Style, in_order
from tests.market.vendors import (
    EXPIRIES,
    SPOT,
    TODAY,
    VENDORS,
    VOLATILITY,
    Listed,
    black_chain,
    whole_days,
)
from tests.support import ROOT


def assert_is(quotes, truth):
    quotes, truth = in_order(quotes), in_order(truth)
    assert quotes["kind"].tolist() == truth["kind"].tolist()
    for key in ("strike", "maturity", "forward"):
        assert quotes[key].to_numpy() == pytest.approx(truth[key], rel=1e-6), key
    assert quotes["implied_volatility"].to_numpy() == pytest.approx(VOLATILITY, abs=1e-5)


def test_every_vendor_has_a_test_and_a_line_in_the_manual():
    manual = (ROOT / "docs" / "quote-files.md").read_text()
    assert [x.name for x in vendors.VENDORS if f"| {x.name} |" in manual] == list(VENDORS)


@pytest.mark.parametrize("name", VENDORS)
def test_a_vendors_file_is_read_back(tmp_path, name):
    path, truth = Style().write(tmp_path / "chain.csv", VENDORS[name](whole_days())), whole_days()
    if name == "KRX":
        with pytest.raises(InputError, match="only the months of its expiries: add expiry="):
            read_chain(path)
        chain, truth = read_chain(path, expiry=EXPIRIES[0]), truth[:10]
        assert set(chain.quotes["reason"][10:]) == {"it does not expire on 2027-04-09"}
    else:
        chain = read_chain(path)
    assert f"The layout is that of {name}" in chain.assumptions
    assert_is(chain.quotes[: len(truth)], truth)
    assert chain.quotes["spot"][: len(truth)].to_numpy() == pytest.approx(SPOT)


def test_strikes_that_a_user_has_divided_are_not_divided_again(read):
    header, *rows = VENDORS["OptionMetrics"](
        black_chain([Listed("XYZ", EXPIRIES[0], 39)], (40, 50, 60))
    )
    table = pd.DataFrame(rows, columns=header)
    for strikes in (table["strike_price"], table["strike_price"] // 1000):
        assert set(read(table.assign(strike_price=strikes), rate=0.04).quotes["strike"]) == {
            40,
            50,
            60,
        }


def test_the_order_of_dates_from_a_column_that_is_not_read(read):
    content = "date,listed,expiry,strike,iv\n03/01/2027,{},04/05/2027,50,0.3\n"
    for listed, days in (("12/18/2026", 35), ("18/12/2026", 121)):
        assert read(content.format(listed), spot=50).quotes["maturity"][0] == days / 365


def test_a_column_of_months_needs_the_day(read):
    content = "expiry,strike,iv\n202704,50,0.3\nMay 2027,50,0.3\n"
    quotes = read(content, spot=50, valuation_date=TODAY, expiry="2027-04-08").quotes
    assert quotes["maturity"][0] == 38 / 365
    assert quotes["reason"].tolist() == ["", "it does not expire on 2027-04-08"]


@given(
    st.sampled_from(
        [
            "{root}{expiry:%y%m%d}{kind}{thousandths:08}",
            ".{root}{expiry:%y%m%d}{kind}{strike:g}",
            "{root} US {expiry:%m/%d/%y} {kind}{strike:g} Equity",
            "{root} {expiry.month}/{expiry.day}/{expiry:%y} {kind}{strike:g}",
            "{root}-{expiry.day}{expiry:%b%y}-{strike:g}-{kind}",
            "{root}-USD-{expiry:%y%m%d}-{strike:g}-{kind}",
        ]
    ),
    st.text("ABCPXZ", min_size=1, max_size=5),
    st.dates(datetime.date(2001, 1, 1), datetime.date(2068, 1, 1)),
    st.sampled_from("CP"),
    st.integers(1, 99_999),
)
@settings(max_examples=200)
def test_a_symbol_is_read_back(template, root, expiry, kind, halves):
    fields = {"root": root, "expiry": expiry, "kind": kind, "strike": halves / 2}
    found = symbol_of(template.format(**fields, thousandths=500 * halves))
    assert (found.root, found.expiry) == (root, expiry.toordinal())
    assert (found.is_call, found.strike) == (kind == "C", halves / 2)


def test_a_matrix_whose_side_columns_are_named_a_row_higher(read):
    quotes = read(
        "Index Spot:;80;Cash strike;88;80;72;ZeroRate;Forward\n"
        "Tenor;Maturity;Years;1,1;1;0,9;;\n"
        "6M;09/30/27;0,5;0,21;0,24;0,28;0,03;81\n"
    ).quotes
    assert quotes["strike"].to_numpy() == pytest.approx([88, 80, 72])
    assert quotes["implied_volatility"].tolist() == [0.21, 0.24, 0.28]
    assert quotes[["forward", "discount"]].to_numpy() == pytest.approx(
        np.tile([81, np.exp(-0.015)], (3, 1))
    )


class TestFuturesInAColumnOfSpots:
    truth = whole_days((*EXPIRIES, datetime.date(2028, 3, 1)))
    table = truth[["maturity", "strike", "kind", "bid", "ask"]].assign(
        underlying_price=truth["forward"]
    )

    def test_parity_shows_them(self, read):
        chain = read(self.table)
        assert "underlying_price to be each expiry's future" in str(chain)
        assert_is(chain.quotes, self.truth)
        assert chain.quotes["spot"].to_numpy() == pytest.approx(SPOT)

    def test_the_price_command_sees_them_too(self, price, default_pricer):
        _, rows, _ = price(self.table.to_csv(index=False), "columns.spot=underlying_price")
        _, found, _ = price(self.table.to_csv(index=False))
        right = default_pricer.price(SPOT, 54, 102 / 365, "put", rate=0.04)
        assert float(found[19]["price"]) == pytest.approx(right)
        assert float(rows[19]["price"]) != pytest.approx(right, rel=1e-3)

    def test_spots_that_parity_does_not_bear_out_stay_spots(self, read):
        spots = SPOT * (1 - 0.02 * self.truth["maturity"])
        assert read(self.table.assign(underlying_price=spots)).quotes["spot"].nunique() == 3

    def test_without_pairs_they_draw_a_warning(self, read):
        with pytest.warns(TdgfWarning, match="add columns.forward=underlying_price"):
            read(self.table[::2], rate=0.04)


@pytest.mark.parametrize(("level", "skew", "is_index"), [(20, 1, True), (20, 0, False)])
def test_a_fit_tells_options_on_a_volatility_index(level, skew, is_index):
    maturity, moneyness = (x.ravel() for x in np.meshgrid([0.1, 0.3], np.linspace(-0.3, 0.5, 9)))
    volatility = (1 - maturity) * (0.9 + skew * moneyness)
    quotes = {"forward": level, "strike": level * np.exp(moneyness), "maturity": maturity}
    with pytest.warns(TdgfWarning):
        fit = calibrate("heston", pd.DataFrame(quotes).assign(iv=volatility), starts=1)
    assert any("volatility index" in warning for warning in fit.warnings) == is_index
