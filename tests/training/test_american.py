import numpy as np
import pandas as pd
import pytest

import tdgf_app
from tdgf_app import ReferencePricer
from tdgf_app.cli.main import main
from tdgf_app.pricing.pricer import engine_of
from tdgf_app.pricing.request import broadcast
from tdgf_app.pricing.valuation import value
from tests.peers import american_prices
from tests.support import (
    CRUDE,
    HESTON_KEYS,
    heston,
    overrides_of,
    published_errors,
    published_sets,
    train,
)

pytestmark = pytest.mark.xdist_group("american")
(IKONEN_TOIVANEN,) = published_sets("heston", "american")
# A third of the default work.
LIGHT = ("option=american_put", "sampler.points=5040", "optimizer.stages=4", "self_check_paths=0")
SPOTS = np.array([0.4, 0.7, 0.85, 1.0, 1.2])


@pytest.fixture
def black_scholes(trained):
    return trained(*LIGHT, "model=black_scholes", "model.dividend_yield=0.07")


def test_the_published_puts(trained):
    case = overrides_of(IKONEN_TOIVANEN.iloc[0], "rate")
    pricer = tdgf_app.load(trained(*LIGHT, *case, "option.maturity=0.25"))
    assert published_errors(pricer, IKONEN_TOIVANEN).max() < 1e-4
    rows = IKONEN_TOIVANEN[1:3]
    found, exact = pricer.verify(rows["spot"] / 10, 1, 0.25, "put", paths=400), rows["price"] / 10
    assert (found["lower"] < exact).all()
    assert (exact < found["upper"]).all()
    assert (found["upper"] - found["lower"]).max() < 3e-4


@pytest.mark.parametrize(
    ("model", "spot", "maturity", "exact", "most"),
    [
        # QuantLib's finite differences. The boundary lies above the forward's money.
        (heston(0.04, 1, 0.04, 2, -0.7, rate=0.05), 95, 1, 5.498, 0.2),
        # The same. The spot lies under the lower of two boundaries.
        (heston(0.01, 1, 0.01, 0.3, -0.5, rate=-0.02, dividend_yield=-0.04), 47, 3, 53.326, 0.06),
    ],
)
def test_longstaff_schwartz_covers_its_bias(model, spot, maturity, exact, most):
    request, _ = broadcast(model, "put", None, spot=spot, strike=100, maturity=maturity)
    price, uncertainty = value(engine_of(ReferencePricer(model, "american_put")), request)
    assert abs(price - exact) < uncertainty < most


def test_longstaff_schwartz_knows_its_own_uncertainty():
    rows = IKONEN_TOIVANEN
    model = tdgf_app.Heston(**rows.iloc[0][[*HESTON_KEYS, "rate"]])
    reference = ReferencePricer(model, "american_put")
    uncertainty = reference.uncertainty(rows["spot"], 10, 0.25, "put") / 10
    assert (published_errors(reference, rows) <= uncertainty).all()
    assert uncertainty.max() < 1e-3


@pytest.mark.parametrize(("rate", "dividends"), [(0.05, 0), (0.03, 0.07), (-0.01, -0.04)])
def test_the_tree_agrees_with_finite_differences(rate, dividends):
    model = tdgf_app.BlackScholes(rate=rate, dividend_yield=dividends)
    found = ReferencePricer(model, "american_put").price(SPOTS, 1, 1, "put")
    assert found == pytest.approx(american_prices(model, SPOTS, 365), abs=2e-5)


def test_dividends_above_the_rate(black_scholes):
    pricer = tdgf_app.load(black_scholes)
    exact = american_prices(pricer.model, SPOTS, 200)
    assert pricer.price(SPOTS, 1, 200 / 365, "put") == pytest.approx(exact, abs=1e-4)


def test_greeks_and_implied_volatility(black_scholes):
    pricer, spots = tdgf_app.load(black_scholes), np.array([0.85, 1.0, 1.2])

    def tree(spots, volatility=0.25):
        model = tdgf_app.BlackScholes(volatility=volatility, dividend_yield=0.07)
        return ReferencePricer(model, "american_put").price(spots, 1, 0.8, "put")

    found = pricer.greeks(spots, 1, 0.8, "put")
    assert found["delta"] == pytest.approx(
        (tree(spots + 0.01) - tree(spots - 0.01)) / 0.02, abs=2e-3
    )
    assert found["vega"] == pytest.approx((tree(spots, 0.26) - tree(spots, 0.24)) / 0.02, rel=0.02)
    assert pricer.implied_volatility(spots, 1, 0.8, "put") == pytest.approx(0.25, abs=5e-4)
    with pytest.warns(tdgf_app.TdgfWarning, match="exercise value"):
        assert np.isnan(pricer.implied_volatility(0.3, 1, 0.8, "put"))


def test_twenty_factors(trained):
    pricer = tdgf_app.load(trained(*LIGHT, "model.rate=0.05", "reference.enabled=false"))
    spots, maturities = np.linspace(0.3, 1.6, 66), [[0.05], [0.4], [1.0]]
    prices = pricer.price(spots, 1, maturities, "put")
    assert (prices >= 1 - spots - 1e-14).all()
    european = ReferencePricer(pricer.model, tolerance=1e-8).price(spots, 1, maturities, "put")
    assert (prices > european - 2e-5).all()
    reference = ReferencePricer(pricer.model, "american_put")
    arguments = ([0.95, 1, 1.1], 1, 1, "put")
    gaps = np.abs(pricer.price(*arguments) - reference.price(*arguments))
    assert (gaps < reference.uncertainty(*arguments) + 1e-4).all()


def test_without_interest_it_is_european(trained):
    pricer = tdgf_app.load(
        trained("option=american_put", "sampler.points=5040", "optimizer.stages=3")
    )
    european = ReferencePricer(pricer.model).price(SPOTS, 1, [[0.1], [1]], "put")
    assert pricer.price(SPOTS, 1, [[0.1], [1]], "put") == pytest.approx(european, abs=2e-5)


def test_calls_and_other_rates_are_refused(black_scholes):
    pricer = tdgf_app.load(black_scholes)
    with pytest.raises(tdgf_app.InputError, match="kind must be 'put'"):
        pricer.price(1, 1, 1)
    with pytest.raises(tdgf_app.InputError, match=r"rate must be the model's 0\.05, not 0\.04"):
        pricer.price(1, 1, 1, "put", rate=0.04)
    with pytest.raises(tdgf_app.InputError, match="rate was held"):
        pricer.with_parameters(rate=0.04)
    with pytest.raises(tdgf_app.InputError, match="no derivatives"):
        ReferencePricer(pricer.model, "american_put").greeks(1, 1, 1, "put")


def test_quote_files_and_reports(black_scholes, tmp_path):
    (tmp_path / "in.csv").write_text("spot,strike,maturity,kind\n95,100,1,P\n95,100,1,C\n")
    files = (f"quotes={tmp_path / 'in.csv'}", f"out={tmp_path / 'out.csv'}")
    assert main(["price", f"run={black_scholes}", *files]) == 1
    put, call = pd.read_csv(tmp_path / "out.csv")["status"]
    assert (put, call[:7]) == ("ok", "line 3:")

    assert main(["evaluate", f"run={black_scholes}", f"out={tmp_path}"]) == 0
    boundary = pd.read_csv(tmp_path / "exercise_boundary.csv")["boundary"].iloc[-1]
    spots = np.linspace(0.4, 0.7, 151)
    tree = ReferencePricer(tdgf_app.load(black_scholes).model, "american_put")
    exercised = tree.price(spots, 1, 1, "put") < 1 - spots + 1e-7
    assert boundary == pytest.approx(spots[exercised].max(), abs=0.02)


@pytest.mark.parametrize(
    "override", ["experiment=paper", "trial=black_scholes", "model=rough_bergomi"]
)
def test_recipes_that_cannot_exercise_are_refused(tmp_path, capsys, override):
    assert train(tmp_path, "option=american_put", override, *CRUDE[:2]) == 2
    assert "needs" in capsys.readouterr().err
