import json

import numpy as np
import pytest
import torch

import tdgf_app
from tests.support import CASES, TINY, grid_error, overrides_of, smile_errors, train


def test_the_default_run_solves_the_hard_case(trained, default_pricer):
    metrics = json.loads((trained() / "metrics.json").read_text())
    assert grid_error(default_pricer, "lifted_20_skew") < 2e-6
    assert metrics["max_error"] < metrics["base_max_error"] / 5000
    assert 0 < metrics["relative_l2_error"] < 3e-6
    _, rms, largest = smile_errors(default_pricer)
    assert (rms < 0.5, largest < 2, metrics["fallback"]) == (True, True, None)


def test_the_quick_recipe(trained):
    assert grid_error(tdgf_app.load(trained("experiment=quick")), "lifted_20_skew") < 2e-5


def test_simulated_states(default_pricer):
    paths = tdgf_app.simulate(default_pricer.model, [0.3, 0.8], 100, seed=5)
    arguments = (paths.spot, 1, [[0.7], [0.2]], "put", paths.state)
    exact = tdgf_app.ReferencePricer(default_pricer.model, tolerance=1e-7).price(*arguments)
    assert np.abs(default_pricer.price(*arguments) - exact).max() < 5e-6


@pytest.mark.parametrize("choice", ["experiment=quick", "trial=black_scholes"])
def test_skewed_heston(trained, choice):
    run = trained(*overrides_of(CASES.loc["heston_skew"]), choice)
    assert grid_error(tdgf_app.load(run), "heston_skew") < 2e-5


def test_black_scholes_with_rates(trained):
    pricer = tdgf_app.load(
        trained("model=black_scholes", "model.dividend_yield=0.02", "experiment=quick")
    )
    arguments = (np.linspace(50, 200, 31), 100, [[0.01], [0.4], [1.0]], [[["call"]], [["put"]]])
    exact = tdgf_app.ReferencePricer(pricer.model).price(*arguments)
    assert np.abs(pricer.price(*arguments) - exact).max() < 100 * 1e-5


def test_the_uncertainty_covers_the_error_and_is_not_idle(default_pricer):
    options = (1, np.linspace(0.7, 1.3, 61), np.array([[0.03], [0.3], [1.0]]))
    exact = tdgf_app.ReferencePricer(default_pricer.model).price(*options)
    shares = np.abs(default_pricer.price(*options) - exact) / default_pricer.uncertainty(*options)
    assert 0.05 < shares.max() < 1


def weights(folder):
    steps = torch.load(folder / "pricer.pt", weights_only=True)["steps"]
    return torch.cat([x.flatten() for step in steps for x in (*step["weights"], step["readouts"])])


def test_the_weights_depend_on_the_seed_and_not_on_the_reference(trained, tmp_path):
    assert train(tmp_path / "blind", *TINY, "reference.enabled=false") == 0
    assert train(tmp_path / "other", *TINY, "seed=1") == 0
    assert torch.equal(weights(tmp_path / "blind"), weights(trained(*TINY)))
    assert not torch.equal(weights(tmp_path / "other"), weights(trained(*TINY)))
    assert json.loads((tmp_path / "blind" / "metrics.json").read_text())["max_error"] is None
