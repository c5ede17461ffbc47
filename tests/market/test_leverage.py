"""A stochastic model on a surface: its paths, its files, and what it refuses."""

import dataclasses
import json

import numpy as np
import pytest

import tdgf_app
from tdgf_app import InputError, ReferencePricer, calibrate, value
from tdgf_app.calibration.weights import is_core
from tdgf_app.cli.main import main
from tests.dated import Plain, evenly
from tests.market import american_chains
from tests.markets import rms_bp
from tests.support import ROOT, heston
from tests.surfaces import INDEX, path_errors, quotes_of, ssvi

QUOTES = quotes_of(INDEX, (0.05, 0.25, 0.5))
pytestmark = pytest.mark.filterwarnings("ignore:rho ended on a bound")
BARRIER = tdgf_app.DiscreteBarrier(strike=100, upper=112, times=evenly(0.5, 12))


@pytest.fixture(scope="module")
def fit():
    return calibrate("rough_bergomi", QUOTES, leverage=True)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("leverage")
    QUOTES.to_csv(folder / "chain.csv", index=False)
    keys = [f"quotes={folder / 'chain.csv'}", f"out={folder / 'fit.json'}"]
    assert main(["calibrate", "model=rough_bergomi", "leverage=true", *keys]) == 0
    return folder


def test_it_has_the_plain_fits_parameters_and_the_surfaces_prices(fit):
    plain, alone = (calibrate(x, QUOTES) for x in ("rough_bergomi", "local_volatility"))
    assert fit.parameters == plain.parameters
    assert fit.pricer.model.stochastic.rho == plain.parameters["rho"]
    assert fit.pricer.price(100, 90, 0.4) == alone.pricer.price(100, 90, 0.4)
    assert fit.inside_spread == 1 > 1.2 * plain.inside_spread


@pytest.mark.parametrize("base", ["fitted", None, heston(0.09, 1, 0.09, 0.8, 0.3), tdgf_app.Sabr()])
def test_the_paths_reprice_the_core_quotes(fit, base):
    model, core = fit.pricer.model, fit.quotes[is_core(fit.quotes)]
    model = model if base == "fitted" else dataclasses.replace(model, stochastic=base)
    arguments = 100, core["strike"].to_numpy(), core["maturity"].to_numpy()
    prices = ReferencePricer(model, paths=2**17).price(*arguments)
    assert rms_bp(fit.pricer.implied_volatility(*arguments, price=prices) - core["market"]) < 10


def test_simulate_has_the_leverage_too(fit):
    core = fit.quotes[is_core(fit.quotes) & (fit.quotes["maturity"] < 0.1)]
    assert rms_bp(path_errors(fit.pricer.model, core, 200_000)) < 10
    assert tdgf_app.simulate(fit.pricer.model, [0], 2, spot=7).spot.tolist() == [[7, 7]]


def test_without_vol_of_vol_it_is_the_local_volatility(fit):
    bases = None, heston(0.3, 1, 0.01, 1e-3, -0.7)
    local, calm, wild = (
        value(BARRIER, dataclasses.replace(fit.pricer.model, stochastic=x), 100)
        for x in (*bases, fit.pricer.model.stochastic)
    )
    assert abs(calm.price - local.price) < 3 * np.hypot(calm.standard_error, local.standard_error)
    assert abs(wild.price - local.price) > 10 * local.standard_error


def test_a_contract_agrees_with_the_marks(fit):
    result = value(Plain("put", 93, 0.4), fit, 100)
    assert result.price == pytest.approx(fit.pricer.price(100, 93, 0.4, "put"), abs=1e-3)
    found, right = result.greeks(), fit.pricer.greeks(100, 93, 0.4, "put")
    for name in ("delta", "gamma", "vega"):
        assert found[name] == pytest.approx(right[name], rel=0.1)


def test_a_bermudan_has_close_bounds(fit):
    result = value(tdgf_app.Bermudan(strike=105, times=evenly(0.5, 3), kind="put"), fit, 100)
    assert fit.pricer.price(100, 105, 0.5, "put") < result.lower < result.upper < result.lower + 0.1


@pytest.mark.parametrize("name", ["fit.json", "fit.pt"])
def test_both_files_hold_the_pricer(fit, folder, name):
    pricer = tdgf_app.load(folder / name)
    assert pricer.price(100, [80, 105], 0.3) == pytest.approx(fit.pricer.price(100, [80, 105], 0.3))
    assert pricer.model.stochastic.hurst == pytest.approx(fit.parameters["hurst"])
    with pytest.warns(tdgf_app.TdgfWarning, match="far beyond the fit's last quoted"):
        pricer.price(100, 100, 1)


def test_the_command_checks_and_draws_the_fit(folder):
    content = json.loads((folder / "fit.json").read_text())
    assert (content["model"], content["inside_spread"]) == ("rough_bergomi", 1)
    assert 0 < content["check"]["gap_bp"] < content["check"]["uncertainty_bp"] < 30
    assert (folder / "fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["surface.json", "surface.pt"])
def test_a_stored_surface_keeps_its_prices(name):
    stored = ROOT / "tests" / "data" / "format_4"
    pricer, right = tdgf_app.load(stored / name), (stored / "surface_prices.json").read_text()
    assert pricer.price(100, [70, 100, 110], [[0.1], [0.5]]) == pytest.approx(
        np.array(json.loads(right)), abs=1e-10
    )
    assert isinstance(pricer.model.stochastic, tdgf_app.Heston)


def test_american_quotes_get_their_early_exercise_back(price, tmp_path):
    quotes = american_chains.chain(american_chains.Stock(rate=0.05, dividend_yield=0.01))
    quotes = quotes[american_chains.QUOTED]
    quotes.to_csv(tmp_path / "stock.csv", index=False)
    keys = [f"quotes={tmp_path / 'stock.csv'}", f"out={tmp_path / 'fit.json'}"]
    assert main(["calibrate", "model=local_volatility", *keys]) == 0
    _, rows, _ = price(quotes.to_csv(index=False), run=tmp_path / "fit.pt")
    prices = np.array([float(row["price"]) for row in rows])
    assert np.mean((quotes["bid"] - 1e-9 <= prices) & (prices <= quotes["ask"])) > 0.93


def test_a_books_american_rows_get_it_too(price, folder):
    book = "spot,strike,maturity,kind,exercise\n"
    book += "".join(f"100,115,0.5,put,{style}\n" for style in ("european", "american"))
    european, american = (float(x["price"]) for x in price(book, run=folder / "fit.pt")[1])
    assert european < 14.5 < 15 <= american < 15.1  # Its payoff is 15.


def test_a_model_that_is_far_from_the_market_is_doubted():
    with pytest.warns(tdgf_app.TdgfWarning) as caught:
        calibrate("heston", quotes_of(ssvi(lambda t: 0.2 * t, rho=0.6)), leverage=True)
    assert any("Its paths may then miss the surface" in str(x.message) for x in caught)


@pytest.mark.parametrize(
    "entry", [{"term_rates": None}, {"stochastic": {}}, {"stochastic": "sabr"}]
)
def test_a_damaged_file(folder, tmp_path, entry):
    content = json.loads((folder / "fit.json").read_text())
    content["surface"] |= entry
    (tmp_path / "fit.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match="is damaged"):
        tdgf_app.load(tmp_path / "fit.json")


@pytest.mark.parametrize(
    "words",
    [
        "export run={}/fit.pt out={}/fit.onnx",
        "evaluate run={}/fit.pt out={}/evaluation",
        "train fit={}/fit.json option=down_barrier",
        "price run={}/fit.pt quotes={}/chain.csv verify=true",
    ],
)
def test_what_the_commands_refuse(folder, capsys, words):
    assert main(words.replace("{}", str(folder)).split()) == 2
    assert "a surface has no network" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x.price(100, 100, 0.5, barrier=90), "tdgf_app.value prices barriers"),
        (lambda x: x.price(100, 100, 0.5, state=[0.1]), "has no state"),
        (lambda x: x.verify(100, 100, 0.5), "nothing to verify"),
        (lambda x: x.with_parameters(rho=0), "calibrate again"),
        (lambda x: tdgf_app.train(x.model), "has no network"),
        (lambda _: calibrate("local_volatility", QUOTES, fixed={"rho": 0}), "has no parameters"),
        (lambda _: calibrate("heston", QUOTES, leverage="no"), "leverage must be one of true"),
        (lambda _: tdgf_app.load(ROOT / "tests/data/release_2/expected.json"), "no parameters"),
    ],
)
def test_what_is_refused(fit, call, message):
    with pytest.raises(InputError, match=message):
        call(fit.pricer)
