import json

import numpy as np
import pytest
import torch

import tdgf_app
from tests.support import CASES, TINY, grid_error, overrides_of, train


def test_the_default_run_solves_the_hard_case(trained, default_pricer):
    metrics = json.loads((trained() / "metrics.json").read_text())
    assert grid_error(default_pricer, "lifted_20_skew") < 1e-5
    assert metrics["max_error"] < metrics["base_max_error"] / 500
    assert 0 < metrics["relative_l2_error"] < 1e-5


def test_simulated_states(default_pricer):
    paths = tdgf_app.simulate(default_pricer.model, [0.3, 0.8], 100, seed=5)
    arguments = (paths.spot, 1, [[0.7], [0.2]], "put", paths.state)
    exact = tdgf_app.ReferencePricer(default_pricer.model, tolerance=1e-7).price(*arguments)
    assert np.abs(default_pricer.price(*arguments) - exact).max() < 1e-4


@pytest.mark.parametrize("network", ["dgm", "mlp"])
def test_skewed_heston(trained, network):
    run = trained(*overrides_of(CASES.loc["heston_skew"]), f"network={network}")
    assert grid_error(tdgf_app.load(run), "heston_skew") < 2e-5


def test_black_scholes_with_rates(trained):
    pricer = tdgf_app.load(trained("model=black_scholes", "model.dividend_yield=0.02"))
    arguments = (np.linspace(50, 200, 31), 100, [[0.01], [0.4], [1.0]], [[["call"]], [["put"]]])
    exact = tdgf_app.ReferencePricer(pricer.model).price(*arguments)
    assert np.abs(pricer.price(*arguments) - exact).max() < 100 * 1e-5


def weights(folder):
    steps = torch.load(folder / "pricer.pt", weights_only=True)["steps"]
    return torch.cat([x.flatten() for step in steps for x in (*step["weights"], step["readouts"])])


def test_the_weights_depend_on_the_seed_and_not_on_the_reference(trained, tmp_path):
    assert train(tmp_path / "blind", *TINY, "reference.enabled=false") == 0
    assert train(tmp_path / "other", *TINY, "seed=1") == 0
    assert torch.equal(weights(tmp_path / "blind"), weights(trained(*TINY)))
    assert not torch.equal(weights(tmp_path / "other"), weights(trained(*TINY)))
    assert json.loads((tmp_path / "blind" / "metrics.json").read_text())["max_error"] is None
