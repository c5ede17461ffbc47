"""The simulation engine: its normal numbers, its schemes, and the paths of `simulate`."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import tdgf_app
from tdgf_app.engines.simulation.grid import Grid
from tdgf_app.engines.simulation.schemes import inverse_gaussian
from tdgf_app.engines.simulation.shocks import SobolShocks
from tests.dated import Plain

CURVE = [[0.2, 0.03], [1, 0.08]]


@pytest.mark.parametrize("spread", [0.05, 0.7, 4, 30])
def test_inverse_gaussian_quantiles(spread):
    normals = np.linspace(-2.5, 3.5, 13)
    places = [normals / inverse_gaussian.NORMAL_REACH, 0 * normals + np.log(spread)]
    places[1] /= inverse_gaussian.LOG_SPREAD_REACH
    found = inverse_gaussian.standard_inverse_gaussian(torch.tensor(np.array(places)).float())
    exact = stats.invgauss(spread**2, scale=spread**-2).ppf(stats.norm.cdf(normals))
    assert found.numpy() == pytest.approx((exact - 1) / spread, rel=5e-3, abs=1e-3)


@given(st.lists(st.integers(0, 500), min_size=1, unique=True), st.floats(0.01, 2))
def test_a_grid_meets_its_dates(days, longest):
    dates = np.sort(days) / 365
    for grid, step in ((own := Grid.through(dates, longest), longest), (own.halved(), longest / 2)):
        assert grid.edges[grid.stops] == pytest.approx(dates)
        assert all(0 < span <= step * (1 + 1e-6) for span in np.diff(grid.edges))


def test_sobol_shocks_are_independent_normals():
    grid = Grid.through(np.array([0, 0.01, 0.3, 1]), 0.03)
    shocks = SobolShocks(grid, torch.tensor([-0.7, 0.2]), (0,))
    normals = torch.cat(list(shocks.blocks(lambda x: x.flatten(0, 1), 2**15)), 1)
    assert normals.mean(1).abs().max() < 0.025
    assert (normals.cov() - torch.eye(len(normals))).abs().max() < 0.03


@pytest.mark.parametrize(
    "model",
    [
        tdgf_app.LiftedHeston(n=5, forward_variance=CURVE),
        tdgf_app.RoughBergomi(forward_variance=CURVE, vol_of_vol=1.2),
    ],
    ids=["lift", "bergomi"],
)
def test_the_states_have_the_curve_as_their_mean_variance(model):
    states = tdgf_app.simulate(model, [0.1, 0.1, 0.6], 40_000, max_step=0.01).state
    means = model.spot_variance(torch.as_tensor(states)).mean(1)
    assert means.numpy() == pytest.approx([0.03, 0.03, 0.08], rel=0.04)


@pytest.mark.parametrize("model", [tdgf_app.RoughBergomi(), tdgf_app.Sabr()], ids=["rough", "sabr"])
def test_a_seed_gives_the_same_on_any_number_of_cores(model):
    own, found = torch.get_num_threads(), []
    try:
        for threads in (1, 3):
            torch.set_num_threads(threads)
            result = tdgf_app.value(Plain("put", 95, 0.3), model, 100, seed=4)
            found.append([result.price, *tdgf_app.simulate(model, [0.1], 50, seed=4).spot[0]])
            assert torch.get_num_threads() == threads
    finally:
        torch.set_num_threads(own)
    assert found[0] == found[1]
    assert tdgf_app.value(Plain("put", 95, 0.3), model, 100, seed=5).price != found[0][0]


def test_a_model_with_its_own_dynamics_is_simulated_by_them():
    class Calmer(tdgf_app.BlackScholes):
        def dynamics(self):
            return tdgf_app.BlackScholes(volatility=0.1).dynamics()

    spots = tdgf_app.simulate(Calmer(volatility=0.4), [1], 4000, max_step=0.1).spot
    assert np.log(spots).std() == pytest.approx(0.1, rel=0.05)
