"""A fit takes one underlying, and notices the quotes of any other."""

import pandas as pd
import pytest

import tdgf_app
from tdgf_app import InputError, read_chain
from tests.market.chains import SPOT, TODAY, market, occ


def quotes_on(root, scale=1.0):
    table = market()
    table[["strike", "bid", "ask"]] *= scale
    symbols = [occ(option, root) for option in table.itertuples()]
    return table[["bid", "ask"]].assign(symbol=symbols, spot=SPOT * scale)


def assert_only_the_first_count(chain):
    first, others = chain.quotes[: len(market())], chain.quotes[len(market()) :]
    assert first["forward"].to_numpy() == pytest.approx(market()["forward"], rel=1e-6)
    assert (first["used"].sum(), others["used"].sum()) == (len(first) / 2, 0)
    return others["reason"].iloc[0]


def test_a_fit_refuses_two_tickers_until_one_is_chosen():
    both = pd.concat([quotes_on("ABC"), quotes_on("XYZ", 0.5), quotes_on("XYZW", 0.5)])
    with pytest.raises(InputError, match="these are ABC, XYZ: add underlying=ABC"):
        tdgf_app.calibrate("heston", both, valuation_date=TODAY)
    chain = read_chain(both, valuation_date=TODAY, underlying="abc")
    assert assert_only_the_first_count(chain) == "it is on XYZ, and not on ABC"


def test_an_adjusted_root_is_left_out_unless_it_is_chosen(price):
    both = pd.concat([quotes_on("XYZ"), quotes_on("XYZ1", 1.02)]).assign(spot=SPOT)
    chain = read_chain(both, valuation_date=TODAY)
    assert "XYZ1 is an adjusted contract" in assert_only_the_first_count(chain)
    assert read_chain(both, valuation_date=TODAY, underlying="XYZ1").underlyings == ["XYZ1"]
    code, rows, _ = price(both.to_csv(index=False), f"valuation_date={TODAY}")
    assert (code, rows[0]["status"], rows[-1]["price"]) == (1, "ok", "")


@pytest.mark.parametrize("split", [4, 2, 0.25])
def test_strikes_from_before_a_split_are_left_out(split):
    both = pd.concat([quotes_on("XYZ"), quotes_on("XYZ", split)]).assign(spot=SPOT)
    chain = read_chain(both, valuation_date=TODAY)
    assert "as after a split" in assert_only_the_first_count(chain)
