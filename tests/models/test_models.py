import math

import numpy as np
import pytest
import torch
from scipy.integrate import quad, solve_ivp
from scipy.special import hyp1f1

import tdgf_app
from tdgf_app.models.decay_integrals import fractional_decay_integrals, weighted_decay_integrals
from tdgf_app.models.dynamics import ForecastRule
from tdgf_app.models.kernels import geometric_kernel, uniform_kernel
from tests.support import heston


def test_geometric_kernel_has_abi_jabers_values():
    weights, speeds = geometric_kernel(20, 0.1)
    assert weights[[0, -1]] == pytest.approx([0.00857721, 9.071726], rel=1e-6)
    assert speeds[[0, -1]] == pytest.approx([1.764094e-4, 6417.737], rel=1e-6)


def test_uniform_kernel_approaches_the_fractional_one():
    weights, speeds = uniform_kernel(400, 0.1, 1.0)
    assert weights @ np.exp(-speeds * 0.5) == pytest.approx(0.5**-0.4 / math.gamma(0.6), rel=1e-3)


@pytest.mark.parametrize(
    ("key", "bad"),
    [
        ("rho", 3),
        ("v0", -0.01),
        ("n", 0),
        ("n", 2.5),
        ("hurst", 0.7),
        ("vol_of_vol", math.nan),
        ("mean_reversion", math.inf),
        ("rho", "high"),
        ("n", True),
        ("kernel", "cubic"),
    ],
)
def test_a_bad_parameter_is_named_with_its_range(key, bad):
    with pytest.raises(tdgf_app.InputError, match=rf"^{key} must be .*(in [\[(]|one of)"):
        tdgf_app.LiftedHeston(**{key: bad})


@pytest.mark.parametrize("parameters", [{"rate": 5}, {"volatility": 25}, {"dividend_yield": 2}])
def test_per_cent_is_suspected(parameters):
    with pytest.raises(tdgf_app.InputError, match="per cent"):
        tdgf_app.BlackScholes(**parameters)


@pytest.mark.parametrize("spacing", [1, 0.6])
def test_moments_integrate_the_expected_variance(spacing):
    model = tdgf_app.LiftedHeston(n=5, long_run_variance=0.06, mean_reversion=1.3)
    weights, speeds = model.factors
    state, tau = np.array([0.01, -0.004, 0.002, 0.003, -0.001]), 0.7

    def slope(time, values):
        variance = model.v0 + weights @ values[:5]
        factors = -speeds * values[:5] + 1.3 * (0.06 - variance)
        return [*factors, *(variance * abs(1 - time / tau) ** (np.arange(4) * spacing))]

    expected = solve_ivp(slope, (0, tau), [*state, 0, 0, 0, 0], rtol=1e-11, atol=1e-14).y[5:, -1]
    dynamics = model.dynamics().with_rule(ForecastRule(tuple(np.arange(4) * spacing)))
    forecast = dynamics.forecast(torch.tensor(tau).double(), torch.tensor(state)[None], 4)
    assert forecast.moments[0].numpy() == pytest.approx(expected, rel=1e-6)


def test_simulated_variance_does_not_stick_at_zero():
    paths = tdgf_app.simulate(heston(0.04, 0.5, 0.04, 1.1, 0.1), [0.5, 2], 40_000, max_step=0.01)
    assert paths.state.min() >= -1e-15
    assert paths.state.mean(1) == pytest.approx(0.04, abs=0.003)


def test_simulated_payoffs_average_to_the_price():
    model = heston(0.04, 1.5, 0.04, 0.5, -0.7, rate=0.03)
    spot = tdgf_app.simulate(model, [1.0], 100_000, max_step=0.01).spot[0]
    payoffs = math.exp(-0.03) * np.maximum(spot[:, None] - [0.8, 1.2], 0)
    prices = tdgf_app.ReferencePricer(model).price(1, [0.8, 1.2], 1)
    assert np.all(np.abs(payoffs.mean(0) - prices) < 4 * payoffs.std(0) / 100_000**0.5)


def test_explicit_factors():
    lifted = tdgf_app.LiftedHeston(weights=[0.25, 0.75], speeds=np.zeros(2))
    twin = heston(0.02, 0.3, 0.02, 0.3, -0.7)
    found, expected = (tdgf_app.ReferencePricer(x).price(1, 0.9, 1) for x in (lifted, twin))
    assert (lifted.n, found) == (2, pytest.approx(expected, abs=1e-8))


@pytest.mark.parametrize(
    ("weights", "speeds", "message"),
    [([1], None, "go together"), ([1, 2], [1], "2 entries"), ([1, -1], [1, 2], r"weights\[1\]")],
)
def test_bad_explicit_factors(weights, speeds, message):
    with pytest.raises(tdgf_app.InputError, match=message):
        tdgf_app.LiftedHeston(weights=weights, speeds=speeds)


@pytest.mark.parametrize("decay", [0, 1e-9, 0.4, 2.999, 3, 17, 400])
def test_decay_integrals(decay):
    expected = [
        quad(lambda s, m=m: math.exp(-decay * s) * (1 - s) ** m, 0, 1, epsabs=1e-15, epsrel=1e-13)[
            0
        ]
        for m in range(9)
    ]
    found = weighted_decay_integrals(torch.tensor([decay], dtype=torch.float64), 9)
    assert found[:, 0].tolist() == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("decay", [0, 0.4, 9, 25.99, 26, 60, 400])
def test_fractional_decay_integrals(decay):
    exponents = (0, 0.6, 200, 1.2, 2.8, 5.2, 9, 11, 41)
    expected = [hyp1f1(1, p + 2, -decay) / (p + 1) for p in exponents]
    found = fractional_decay_integrals(torch.tensor([decay], dtype=torch.float64), exponents)
    assert found[:, 0].tolist() == pytest.approx(expected, rel=2e-9)


@pytest.mark.parametrize(
    "bad", [{"model": "heston"}, {"times": ["a"]}, {"times": [2, 1]}, {"seed": -1}]
)
def test_bad_simulations(bad):
    with pytest.raises(tdgf_app.InputError, match=f"^{next(iter(bad))} must"):
        tdgf_app.simulate(**{"model": tdgf_app.Heston(), "times": [1], "paths": 2, **bad})


@pytest.mark.parametrize("kernel", ["uniform", "geometric"])
def test_simulated_states_count_as_reachable(kernel):
    model = tdgf_app.LiftedHeston(n=5, kernel=kernel)
    states = torch.as_tensor(tdgf_app.simulate(model, [0.1, 1], 1000).state).flatten(0, 1)
    assert model.dynamics().reaches(states, 1).all()


def test_a_state_whose_variance_will_be_negative_is_not_reachable():
    model = tdgf_app.LiftedHeston(weights=[1, 1], speeds=[0, 5], mean_reversion=0)
    # Both have V = 0.02. Once the fast factor has decayed, the first is left with -0.01.
    states = torch.tensor([[-0.03, 0.03], [0.03, -0.03]], dtype=torch.float64)
    assert model.dynamics().reaches(states, 1).tolist() == [False, True]
