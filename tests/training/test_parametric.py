import json

import numpy as np
import pytest

import tdgf_app
from tdgf_app import ReferencePricer
from tdgf_app.cli.main import main
from tests.peers import rough_heston_surface
from tests.support import TINY, train

TRUTH = {
    "hurst": 0.14,
    "vol_of_vol": 0.33,
    "rho": -0.65,
    "mean_reversion": 0.8,
    "v0": 0.035,
    "long_run_variance": 0.06,
}
# A tenth of the work, on narrower ranges. The benchmarks measure the whole recipe.
NARROW = (
    *("ranges.hurst=[0.08,0.2]", "ranges.vol_of_vol=[0.04,0.36]", "ranges.rho=[-0.75,-0.5]"),
    *("ranges.mean_reversion=[0.2,1.2]", "ranges.v0=[0.02,0.05]"),
    *("ranges.long_run_variance=[0.02,0.07]", "network.width=36", "sampler.points=6000"),
    *("sampler.cloud_size=16384", "optimizer.stages=12", "optimizer.first_step_stages=60"),
    *("optimizer.learning_rate=6e-3", "time_grid.steps=16"),
)
pytestmark = pytest.mark.xdist_group("parametric")  # One worker waits for the training.


@pytest.fixture
def run(trained):
    return trained(
        "experiment=parametric", "model=rough_heston", *NARROW, "reference.enabled=false"
    )


@pytest.fixture(scope="module")
def surface():
    return rough_heston_surface(tdgf_app.RoughHeston(**TRUTH))


def test_unseen_parameters(run):
    pricer, generator, errors = tdgf_app.load(run), np.random.default_rng(11), []
    arguments = (np.linspace(0.7, 1.4, 15), 1, [[0.05], [0.4], [1.0]])
    for _ in range(12):
        other = pricer.with_parameters(
            **{k: generator.uniform(*x) for k, x in pricer.ranges.items()}
        )
        exact = ReferencePricer(other.model, tolerance=1e-6).price(*arguments)
        errors.append(np.abs(other.price(*arguments) - exact).max())
        assert other.price(1.1, 1, 0.4) == pytest.approx(other.price(1.1, 1, [0.4])[0], abs=1e-13)
    assert np.median(errors) < 5e-5
    assert max(errors) < 2e-4


def test_heston_learns_with_a_parameter_held(trained):
    small = ("network.width=30", "sampler.points=4000", "sampler.cloud_size=8192")
    brief = ("time_grid.steps=10", "optimizer.stages=4", "optimizer.first_step_stages=12")
    brief += ("reference.tolerance=1e-6", "self_check_paths=0")
    run = trained("experiment=parametric", "model=heston", "ranges.rho=null", *small, *brief)
    metrics = json.loads((run / "metrics.json").read_text())
    assert metrics["max_error"] < metrics["base_max_error"] / 10
    with pytest.raises(tdgf_app.InputError, match=r"rho was held at 0\.0"):
        tdgf_app.load(run).with_parameters(rho=-0.5)


def test_parameters_outside_the_ranges_are_refused(run):
    with pytest.raises(
        tdgf_app.InputError, match=r"rho.*trained range.*\[-0\.75, -0\.5\], not 0\.2"
    ):
        tdgf_app.load(run).with_parameters(rho=0.2)
    with pytest.raises(tdgf_app.InputError, match="no parameter sigma"):
        tdgf_app.load(run).with_parameters(sigma=0.2)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("ranges.rho=[-2,0]", "ranges.rho must be a number in [-1, 1]"),
        ("ranges.rho=[0,-0.9]", "low under high"),
        ("ranges.rho=[-0.5,0]", "model.rho, which ranges.rho must contain"),
        ("ranges.v0=0.04", "must be [low, high]"),
        ("+ranges.volatility=[0.1,1]", "ranges.volatility must be null"),
    ],
)
def test_bad_ranges(tmp_path, capsys, override, message):
    assert train(tmp_path, "experiment=parametric", override) == 2
    assert message in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:the quotes do not determine")
def test_the_command_fits_quantlibs_surface(run, surface, tmp_path):
    surface.drop(columns="price").to_csv(tmp_path / "surface.csv", index=False)
    files = (f"quotes={tmp_path / 'surface.csv'}", f"out={tmp_path / 'fit.json'}")
    assert main(["calibrate", f"run={run}", *files]) == 0
    fit = json.loads((tmp_path / "fit.json").read_text())
    model = tdgf_app.RoughHeston(**fit["parameters"])
    repriced = ReferencePricer(model, tolerance=1e-8).implied_volatility(
        surface["spot"], surface["strike"], surface["maturity"]
    )
    error = 1e4 * np.sqrt(np.mean((repriced - surface["implied_volatility"]) ** 2))
    assert error < 10
    assert fit["reference_error_bp"] == pytest.approx(error, abs=0.01)
    assert fit["parameters"]["rho"] == pytest.approx(TRUTH["rho"], abs=0.02)
    assert (tmp_path / "fit.png").exists()


@pytest.mark.filterwarnings("ignore::tdgf_app.errors.TdgfWarning")
class TestAwkwardQuotes:
    def test_bad_quotes_are_named_and_the_rest_is_fitted(self, run, surface):
        prices = surface["price"]
        quotes = surface[["spot", "strike", "maturity"]].assign(
            bid=prices * 0.999, ask=prices * 1.001, weight=1.0
        )
        quotes.loc[0, ["bid", "ask"]] = [0.1, 0.2]
        quotes.loc[20, ["bid", "ask"]] = [3.0, 2.0]
        quotes.loc[30, ["maturity"]] = 7.0
        quotes.loc[40, ["bid", "ask", "weight"]] = [9.0, 9.1, 0]
        fit = tdgf_app.calibrate(tdgf_app.load(run), quotes, fixed={"hurst": 0.14})
        reasons = {2: "intrinsic", 22: "bid is above", 32: "beyond the trained", 42: "weight"}
        assert fit.left_out.keys() == reasons.keys()
        assert all(reason in fit.left_out[line] for line, reason in reasons.items())
        assert fit.parameters["hurst"] == 0.14
        assert fit.reference_error_bp < 10

    def test_a_flat_surface_ends_on_a_bound(self, run, surface):
        fit = tdgf_app.calibrate(
            tdgf_app.load(run), surface.drop(columns="price").assign(implied_volatility="20%")
        )
        assert any("vol_of_vol ended on a bound" in note for note in fit.warnings)
        assert fit.quotes["reference"].to_numpy() == pytest.approx(0.2, abs=0.01)

    def test_a_single_quote_determines_nothing(self, run):
        quote = {"spot": [100], "strike": [100], "maturity": [0.5], "implied_volatility": [0.2]}
        fit = tdgf_app.calibrate(tdgf_app.load(run), quote)
        assert any("do not determine" in note for note in fit.warnings)
        assert fit.reference_error_bp < 5
        assert fit.assumptions == ["Assumed: kind=call, rate=0.0, dividend_yield=0.0"]

    def test_no_usable_quote(self, run):
        quote = {"spot": [100], "strike": [100], "maturity": [0.5], "implied_volatility": [20]}
        with pytest.raises(tdgf_app.InputError, match=r"no quote.*per cent"):
            tdgf_app.calibrate(tdgf_app.load(run), quote)


def test_an_ordinary_pricer_cannot_be_calibrated(trained, surface):
    with pytest.raises(tdgf_app.InputError, match="trained with ranges"):
        tdgf_app.calibrate(tdgf_app.load(trained(*TINY)), surface)
