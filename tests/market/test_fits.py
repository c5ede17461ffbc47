"""Fits by the families that come with the package."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import tdgf_app
from tdgf_app.calibration.expiries import curve_times
from tdgf_app.calibration.nodes import nodes_of
from tdgf_app.calibration.shipped import FOLDER, shipped_family
from tdgf_app.calibration.volatilities import FamilyVolatilities
from tdgf_app.cli.main import main
from tdgf_app.market.rate_curve import RateCurve
from tdgf_app.pricing.pricer import engine_of
from tdgf_app.training.config import by_key
from tdgf_app.training.fitted import with_fit
from tests import markets
from tests.markets import CURVE, SPOT, TIMES, TRUTHS, discounts, forwards, rms_bp, surface
from tests.support import CRUDE, CRUDE_TWIN, DATA, ROOT, train

pytestmark = pytest.mark.xdist_group("fits")  # One worker makes the quotes.
quietly = pytest.mark.filterwarnings("ignore::tdgf_app.errors.TdgfWarning")
CLOSE = {"hurst": 0.02, "vol_of_vol": 0.05, "rho": 0.015, "mean_reversion": 0.3}


def assert_recovers(fit, name):
    for key, value in fit.parameters.items():
        truth = getattr(TRUTHS[name], key)
        if key == "forward_variance":
            assert np.array(value) == pytest.approx(np.array(truth), rel=0.025)
        else:
            assert value == pytest.approx(truth, abs=CLOSE.get(key), rel=0.02), key


@pytest.mark.parametrize("name", TRUTHS)
def test_the_references_quotes_give_the_model_back(name):
    fit = tdgf_app.calibrate(name, surface(name))
    assert_recovers(fit, name)
    assert fit.network_error_bp < 5
    assert fit.inside_spread is None
    assert fit.check.gap_bp < (25 if name == "rough_bergomi" else 3)
    assert fit.check.error_bp == fit.reference_error_bp != fit.check.network_error_bp


@pytest.mark.parametrize("name", [*TRUTHS, "parametric"])
def test_the_jacobian_is_that_of_the_pricer(name):
    family = shipped_family(name) if name in TRUTHS else tdgf_app.load(DATA / f"format_1/{name}.pt")
    times = [0.1, 0.3, 0.7] * ("forward_variance" in family.ranges)
    free = [key for key in family.ranges if key != "forward_variance"]
    arguments = ([0.05, 0.3, 0.7], np.array([-0.2, 0, 0.1]))
    request = markets.request_at(family.model, *arguments)
    function = FamilyVolatilities(engine_of(family).solution, request, free, times)
    shares = np.linspace(0.4, 0.6, len(free) + len(times))

    def by_pricer(shares):
        model = function.model_at(shares)
        member = family.with_parameters(**{key: getattr(model, key) for key in family.ranges})
        return markets.network_volatilities(member, markets.request_at(model, *arguments))

    volatilities, jacobian = function(shares)
    assert volatilities == pytest.approx(by_pricer(shares), abs=1e-9)
    slopes = [
        (by_pricer(shares + x) - by_pricer(shares - x)) / 2e-5 for x in 1e-5 * np.eye(len(shares))
    ]
    assert jacobian == pytest.approx(np.array(slopes).T, abs=1e-5)


def test_a_few_nodes_give_a_long_smile():
    pricer = shipped_family("rough_bergomi")
    request = markets.request_at(pricer.model, [0.5, 0.05], np.linspace(-0.9, 0.3, 60))
    request = request.select(torch.as_tensor(np.random.default_rng(0).permutation(120)[:110]))
    exact = markets.network_volatilities(pricer, request)
    nodes = nodes_of(request, exact)
    assert len(nodes.request) == 32
    found = nodes.to_quotes @ markets.network_volatilities(pricer, nodes.request)
    assert rms_bp(found - exact) < 1


@given(st.lists(st.floats(1e-4, 2.5), min_size=1, max_size=400))
def test_any_expiries_make_a_curve(maturities):
    times = curve_times(pd.Series(maturities))
    assert times[-1] == max(maturities)
    tdgf_app.RoughHeston(forward_variance=[[time, 0.04] for time in times])


def test_stale_quotes_hardly_move_the_fit():
    quotes = surface("rough_heston", strikes=41)
    quotes.loc[5::31, "implied_volatility"] += 0.05
    clean = surface("rough_heston", strikes=41)["implied_volatility"]
    fit = tdgf_app.calibrate("rough_heston", quotes)
    assert rms_bp(fit.quotes["network"] - clean) < 10


def test_a_quote_with_a_wide_spread_counts_less():
    quotes = surface("rough_heston", strikes=41)
    clean, is_wide = quotes.pop("implied_volatility"), quotes.index % 2 == 1
    quotes["bid_iv"], quotes["ask_iv"] = (
        clean - 0.001 - 0.02 * is_wide,
        clean + 0.001 + 0.03 * is_wide,
    )
    fit = tdgf_app.calibrate("rough_heston", quotes)
    assert rms_bp(fit.quotes["network"] - clean) < 5
    assert fit.inside_spread == 1


def test_held_parameters_stay():
    fixed = {"hurst": 0.18, "forward_variance": CURVE}
    fit = tdgf_app.calibrate("rough_heston", surface("rough_heston"), fixed=fixed)
    assert (fit.pricer.model.hurst, fit.pricer.model.forward_variance) == tuple(fixed.values())
    assert_recovers(fit, "rough_heston")


@quietly
def test_one_expiry_keeps_yesterdays_ageing():
    quotes = surface("rough_heston").query("maturity == 0.25")
    with torch.inference_mode():
        fit = tdgf_app.calibrate(
            "rough_heston", quotes, start={"hurst": 0.18, "mean_reversion": 0.6}
        )
    assert "holds hurst at 0.18 and mean_reversion at 0.6" in fit.warnings[0]
    assert fit.parameters["rho"] == pytest.approx(-0.66, abs=0.02)
    assert fit.network_error_bp < 5


@quietly
def test_a_calendar_arbitrage_is_named_and_the_other_expiries_are_fitted():
    quotes = surface("rough_heston")
    quotes.loc[quotes["maturity"] == 0.5, "implied_volatility"] *= 0.6
    fit = tdgf_app.calibrate("rough_heston", quotes)
    assert "calendar arbitrage" in fit.warnings[0]
    assert "from 0.25 to 0.5 years" in fit.warnings[0]
    errors = fit.expiries.set_index("maturity")["error_bp"]
    assert errors[[TIMES[0], 2.0]].max() < 100 < errors[0.5]


@quietly
def test_a_calendar_arbitrage_shows_in_one_strike():
    quotes = {"spot": [100] * 2, "strike": [100] * 2, "maturity": [0.5, 1], "iv": [0.3, 0.2]}
    assert "calendar arbitrage" in tdgf_app.calibrate("rough_bergomi", quotes).warnings[0]


@quietly
def test_a_bound_is_named():
    fit = tdgf_app.calibrate("rough_bergomi", surface("heston").assign(implied_volatility=0.02))
    assert any("forward_variance ended on a bound" in note for note in fit.warnings)
    assert any("vol_of_vol ended on a bound" in note for note in fit.warnings)


@quietly
def test_a_fit_beyond_the_familys_reach_says_so():
    quotes = surface("rough_heston").assign(implied_volatility=0.05)
    fit = tdgf_app.calibrate("rough_heston", quotes, fixed={"hurst": 0.02, "vol_of_vol": 2})
    assert any("lies outside what the family was trained on" in x for x in fit.warnings)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    surface("rough_heston").to_csv(folder / "quotes.csv", index=False)
    out = folder / "not yet there" / "fit.json"
    assert (
        main(["calibrate", f"quotes={folder}/quotes.csv", "model=rough_heston", f"out={out}"]) == 0
    )
    return out


def test_the_command_leaves_a_fit_a_picture_and_a_pricer(written):
    content = json.loads(written.read_text())
    model = tdgf_app.RoughHeston(**content["parameters"])
    flat = tdgf_app.load(written.with_suffix(".pt")).model
    assert flat == dataclasses.replace(model, **content["held"])
    assert (flat.rate, flat.dividend_yield) == pytest.approx((0.037, 0.033), abs=0.001)
    assert [row["maturity"] for row in content["expiries"]] == pytest.approx(TIMES)
    assert max(row["error_bp"] for row in content["expiries"]) < 5
    assert content["check"]["quotes"] == 48
    assert written.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


def parity_of(pricer, maturity, **rates):
    """The forward and the discount that its prices imply."""
    low, high = (
        pricer.price(SPOT, x, maturity, **rates) - pricer.price(SPOT, x, maturity, "put", **rates)
        for x in (90, 110)
    )
    return 90 + 20 * low / (low - high), (low - high) / 20


def test_the_pricer_has_the_chains_forwards_unless_rates_are_given(written):
    pricer, times = tdgf_app.load(written.with_suffix(".pt")), np.array(TIMES)
    assert np.array(parity_of(pricer, times)) == pytest.approx(
        np.array([forwards(times), discounts(times)])
    )
    assert parity_of(pricer, 0.5) == pytest.approx((forwards(0.5), discounts(0.5)))
    assert parity_of(pricer, 0.5, rate=0, dividend_yield=0) == pytest.approx((SPOT, 1))
    expected = (forwards(0.5) * discounts(0.5), 1)
    assert parity_of(pricer, 0.5, rate=0) == pytest.approx(expected)
    assert parity_of(pricer.with_parameters(rate=0), 0.5) == pytest.approx(expected)


def test_a_book_is_priced_at_the_chains_forwards(written, tmp_path, capsys):
    book, out = tmp_path / "book.csv", tmp_path / "priced.csv"
    book.write_text("spot,strike,maturity,kind,rate\n100,95,0.5,put,\n100,95,0.5,put,0.1\n")
    assert main(["price", f"run={written.with_suffix('.pt')}", f"quotes={book}", f"out={out}"]) == 0
    pricer = tdgf_app.load(written.with_suffix(".pt"))
    expected = [pricer.price(100, 95, 0.5, "put", rate=rate) for rate in (None, 0.1)]
    assert pd.read_csv(out)["price"].to_list() == pytest.approx(expected, abs=1e-8)
    assert "dividend_yield=the fit's, by maturity" in "".join(capsys.readouterr())


def test_flat_rates_are_the_nearest_up_to_the_maturity(written):
    curve = RateCurve(((0.5, 0.02), (1, 0.04), (2, 0.1)))
    assert curve.nearest_flat(0.3) == pytest.approx(0.02)
    assert curve.nearest_flat(1) == pytest.approx(0.036)
    stored = RateCurve(json.loads(written.read_text())["term_rates"]["rate"])
    typed = by_key(with_fit([f"fit={written}", "option=down_barrier", "option.maturity=0.1"]))
    assert float(typed["model.rate"]) == stored.nearest_flat(0.1) != stored.nearest_flat()


def test_training_on_a_fit(written, tmp_path):
    assert (
        train(tmp_path / "run", f"fit={written}", "time_grid.steps=14", "reference.enabled=false")
        == 0
    )
    trained, fitted = tdgf_app.load(tmp_path / "run"), tdgf_app.load(written.with_suffix(".pt"))
    assert (trained.model, trained.max_maturity) == (fitted.model, 2)
    arguments = (SPOT, [90, 100, 105], np.array([[0.1], [0.7], [2]]))
    assert trained.price(*arguments) == pytest.approx(fitted.price(*arguments), abs=0.02)


def test_typed_keys_and_other_contracts_change_a_fit(written):
    overrides = [f"fit={written}", *CRUDE, "reference.enabled=false", "model.rho=-0.3"]
    with pytest.warns(tdgf_app.TdgfWarning, match="needs flat rates.*model.rate=0.02"):
        pricer = tdgf_app.train(
            maturity=0.1, option="american_put", overrides=[*overrides, *CRUDE_TWIN[:-1]]
        )
    assert (pricer.model.rho, pricer.max_maturity, len(pricer.model.forward_variance)) == (
        -0.3,
        0.1,
        6,
    )
    pricer = tdgf_app.train(maturity=0.1, overrides=[*overrides, "model.rate=0"])
    assert parity_of(pricer, 0.1) == pytest.approx((forwards(0.1) * discounts(0.1), 1))


@pytest.mark.parametrize(
    ("change", "more", "message"),
    [
        ({"model": None}, (), "names none of the models"),
        ({"parameters": []}, (), "it has no parameters"),
        ({"parameters": {}}, (), "lacks hurst, vol_of_vol, rho, mean_reversion, v0"),
        ({"parameters": {"rho": "${oc.env:HOME}"}}, (), "model.rho must be a number"),
        ({"held": {"_target_": "os.system"}}, (), "unknown key model._target_"),
        ({"term_rates": {"rate": [[1, "x"]]}}, (), "term_rates.rate must be a number"),
        ({"longest_maturity": None}, (), "longest_maturity must be"),
        ({}, ("model=heston",), "is a fit of rough_heston"),
        ({}, ("model.v0=0.1",), "takes the place of model.v0"),
    ],
)
def test_training_refuses_a_bad_fit(written, tmp_path, capsys, change, more, message):
    (tmp_path / "fit.json").write_text(json.dumps(json.loads(written.read_text()) | change))
    assert train(tmp_path / "run", f"fit={tmp_path / 'fit.json'}", *more) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "give either model="),
        (("model=heston", "run=x"), "give either model="),
        (("model=lifted_heston",), "train a family with ranges.NAME or"),
        (("model=rough_bergomi", "fixed.v0=0.04"), "v0 cannot be fixed"),
        (("model=rough_bergomi", "fixed.rho=0.5"), "trained range"),
        (("model=rough_bergomi", "fixed.mean_reversion=1"), "has no parameter mean_reversion"),
        (("model=heston", "start={fit}"), "is a fit of rough_heston"),
        (("model=heston", "start={quotes}"), "is not the .json file of a fit"),
        (("model=heston", "out={quotes}/fit.json"), "which is no folder"),
        (("run={pricer}", "out={fit}"), "the family itself"),
    ],
)
def test_the_command_refuses(written, capsys, arguments, message):
    names = {
        "fit": written,
        "pricer": written.with_suffix(".pt"),
        "quotes": ROOT / "examples/chain.csv",
    }
    assert main(["calibrate", *(x.format(**names) for x in (*arguments, "quotes={quotes}"))]) == 2
    assert message in capsys.readouterr().err


def test_the_readmes_example(tmp_path):
    quotes, out = ROOT / "examples" / "bergomi_chain.csv", tmp_path / "fit.json"
    assert main(["calibrate", f"quotes={quotes}", "model=rough_bergomi", f"out={out}"]) == 0
    content = json.loads(out.read_text())
    assert content["parameters"]["hurst"] == pytest.approx(0.15, abs=0.02)
    assert content["inside_spread"] > 0.9
    again = tdgf_app.calibrate(tdgf_app.load(FOLDER / "rough_bergomi.pt"), quotes, start=out)
    assert again.parameters["rho"] == pytest.approx(content["parameters"]["rho"], abs=0.005)
