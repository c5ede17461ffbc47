"""A chain gives `price` and `calibrate` the same, however it is saved."""

import json

import numpy as np
import pandas as pd
import pytest

import tdgf_app
from tdgf_app.cli.main import main
from tests.market import chains
from tests.market.chains import DIVIDENDS, RATE, SPOT, Style, in_order, market
from tests.support import DATA, ROOT

FAMILY = DATA / "format_1" / "parametric.pt"
GERMAN = Style(";", ".,", "utf-16", "upper", "%d.%m.%Y", "-", "\r\n")
pytestmark = pytest.mark.filterwarnings("ignore::tdgf_app.errors.TdgfWarning")


def priced(rows):
    table = pd.DataFrame(rows).rename(
        columns=lambda name: name.lower().replace("strike price", "strike")
    )
    numbers = table[["strike", "maturity", "price"]].map(
        lambda x: x.replace(".", "") if "," in x else x
    )
    numbers = numbers.map(lambda text: float(text.replace(",", ".")))
    return in_order(numbers.assign(kind=table.get("kind", table.get("option type"))))


@pytest.mark.parametrize("layout", chains.LAYOUTS)
def test_price_takes_a_chain_at_its_own_forwards(price, default_pricer, tmp_path, layout):
    truth = market()
    content = GERMAN.write(tmp_path / "in.csv", layout(truth), chains.TITLES[1]).read_bytes()
    options = (SPOT, truth["strike"], truth["maturity"], truth["kind"])
    code, rows, _ = price(content)
    assert code == 0
    expected = default_pricer.price(*options, rate=RATE, dividend_yield=DIVIDENDS)
    assert priced(rows)["price"].to_numpy() == pytest.approx(expected, abs=1e-5)
    at_the_models = priced(price(content, "parity=false")[1])["price"]
    assert at_the_models.to_numpy() == pytest.approx(default_pricer.price(*options))


def test_the_example_chain():
    chain = tdgf_app.read_chain(ROOT / "examples" / "chain.csv")
    quotes = chain.quotes[chain.quotes["used"]]
    forwards = SPOT * np.exp((RATE - DIVIDENDS) * quotes["maturity"])
    assert len(quotes) == 44
    assert quotes["forward"].to_numpy() == pytest.approx(forwards, abs=0.03)


def test_price_takes_a_book_at_the_models_rates(price, default_pricer):
    truth = market()
    content = truth[["strike", "maturity", "kind", "bid", "ask"]].assign(spot=SPOT).to_csv()
    options = (SPOT, truth["strike"], truth["maturity"], truth["kind"])
    assert priced(price(content)[1])["price"].to_numpy() == pytest.approx(
        default_pricer.price(*options)
    )
    expected = default_pricer.price(*options, rate=RATE, dividend_yield=DIVIDENDS)
    assert priced(price(content, "parity=true")[1])["price"].to_numpy() == pytest.approx(expected)


def test_a_forward_far_from_the_spot_on_the_last_day(price, default_pricer):
    code, rows, _ = price("spot,forward,strike,maturity\n100,101,101,0.002\n")
    assert code == 0
    assert float(rows[0]["price"]) == pytest.approx(default_pricer.price(101, 101, 0.002))


def test_a_rounded_forward_does_not_bar_an_american_pricer(price):
    run = DATA / "format_1" / "american.pt"
    model, maturity = tdgf_app.load(run).model, 0.2
    forward = 100 * np.exp((model.rate - model.dividend_yield) * maturity)
    rows = f"100,100,{maturity},{forward:.3f}\n100,100,{maturity},{forward + 1}\n"
    good, bad = price(f"spot,strike,maturity,forward\n{rows}", run=run)[1]
    assert float(good["price"]) == pytest.approx(
        tdgf_app.load(run).price(100, 100, maturity, "put")
    )
    assert "dividend_yield must be the model's" in bad["status"]


@pytest.fixture(scope="module")
def clean_fit():
    truth = market().query("(strike < forward) == (kind == 'put')")
    table = truth[["strike", "maturity", "kind"]].assign(iv=truth["volatility"], spot=SPOT)
    return tdgf_app.calibrate(tdgf_app.load(FAMILY), table.assign(r=RATE, q=DIVIDENDS), starts=1)


@pytest.mark.parametrize("layout", [chains.symbols_only, chains.mirrored_under_labels])
def test_calibrate_needs_no_rate(clean_fit, tmp_path, capsys, layout):
    files = (
        f"quotes={GERMAN.write(tmp_path / 'a.csv', layout(market()))}",
        f"out={tmp_path}/a.json",
    )
    assert (
        main(["calibrate", f"run={FAMILY}", *files, "valuation_date=2027-01-15", "starts=1"]) == 0
    )
    fit = json.loads((tmp_path / "a.json").read_text())
    assert fit["parameters"] == pytest.approx(clean_fit.parameters, rel=1e-4)
    assert fit["quotes_used"] == len(clean_fit.quotes)
    assert any("rates of 4.00%" in note for note in fit["assumptions"])
    assert "24  the in-the-money twin" in capsys.readouterr().out


def test_calibrate_takes_a_chain_that_is_read(clean_fit, tmp_path):
    path = Style().write(tmp_path / "a.csv", chains.prefixed_sides(market()), chains.TITLES[0])
    chain, family = tdgf_app.read_chain(path), tdgf_app.load(FAMILY)
    fit = tdgf_app.calibrate(family, chain, starts=1)
    assert fit.parameters == pytest.approx(clean_fit.parameters, rel=1e-4)
    assert fit.left_out[4].startswith("call 1100: the in-the-money twin")
    with pytest.raises(tdgf_app.InputError, match="read already"):
        tdgf_app.calibrate(family, chain, spot=1)
