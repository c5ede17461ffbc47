"""What follows from a diffusion's coefficients, without any training."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
import torch

import tdgf_app
from tdgf_app import Coefficients, InputError
from tdgf_app.models.diffusion_dynamics import motion_with_variance
from tdgf_app.models.equations import Equations
from tests.diffusions import Cev, MyHeston, basket_call
from tests.support import CRUDE


def written(coefficients, start=(0.2,), **more):
    """A model with this function of the time and its one state."""
    methods = {
        "start": lambda self: list(start),
        "coefficients": lambda self, time, state: coefficients(time, *state),
    }
    return dataclass(frozen=True)(type("Mine", (tdgf_app.Diffusion,), methods | more))()


def tensor(values):
    return torch.tensor(values, dtype=torch.float64)


def test_the_variance_moves_by_itos_rule():
    model = written(lambda t, x: Coefficients([-2 * x], [[0.3, 0.4]], [x * t.exp(), 0]))
    time, x = tensor([0.1, 0.5]), tensor([0.2, -0.3])
    _, (loadings, drift) = motion_with_variance(model.equations, time, x[None])
    growth = (2 * time).exp()
    assert torch.allclose(loadings, tensor([[0.3], [0.4]]) * 2 * x * growth)
    assert torch.allclose(drift, growth * (2 * x * x - 4 * x * x + 0.25))


@pytest.mark.parametrize(
    ("model", "size", "factor"),
    [
        (MyHeston(), 1, 0),
        (tdgf_app.TwoFactorBergomi(), 3, 2),
        (tdgf_app.PathDependent(), 4, 3),
        (written(lambda t, x: Coefficients([0], [[torch.ones_like(t)]], [0.2])), 1, None),
        (written(lambda t: Coefficients([], [], [0.2 + t]), start=()), 1, None),
    ],
)
def test_the_time_is_a_state_only_if_it_matters(model, size, factor):
    assert (model.state_size, model.level_factor) == (size, factor)
    assert tdgf_app.simulate(model, [0.01], 3).state.shape == (1, 3, size)


def test_parameters_that_cannot_be_tensors_are_taken_one_by_one():
    class WithMath(MyHeston):
        def coefficients(self, time, state):
            own = math.sqrt(1 - self.rho**2) * state[0].sqrt()
            found = super().coefficients(time, state)
            return found._replace(spot=[found.spot[0], own])

    parameters = {"rho": tensor([-0.5, 0.1, -0.5]), "speed": tensor([1, 2, 1])}
    point = tensor([0, 0, 0]), tensor([[0.01, 0.04, 0.09]])
    found, right = (Equations(x, parameters).motion(*point) for x in (WithMath(), MyHeston()))
    assert torch.allclose(right.spot[0], tensor([-0.05, 0.02, -0.15]))
    assert all(map(torch.allclose, found, right))


@pytest.mark.parametrize("model", [MyHeston(), Cev()], ids=["heston", "cev"])
def test_the_simulation_has_the_formulas_prices(model):
    reference, arguments = tdgf_app.ReferencePricer(model), (1, np.array([0.8, 1, 1.1]), 0.5)
    state = np.array([0.07])
    doubt = reference.uncertainty(*arguments, state=state)
    found = reference.price(*arguments, state=state)
    assert (np.abs(found - model.calls(*arguments[1:], state)) < doubt).all()
    assert doubt.max() < 6e-4


def test_heston_assets_without_their_noise_are_black_scholes_ones():
    model = tdgf_app.Basket(assets=3, volatilities=(0.2, 0.3, 0.5), vol_of_vol=1e-6)
    found = tdgf_app.ReferencePricer(model).price(1, 1.1, 182 / 365)
    assert found == pytest.approx(basket_call(model, [1] * 3, 1.1, 182), abs=2e-4)


def test_bergomis_variance_keeps_to_its_curve():
    curve = [[0.2, 0.09], [1, 0.03]]
    model = tdgf_app.TwoFactorBergomi(vol_of_vol=0.8, factor_rho=0.3, forward_variance=curve)
    states = torch.tensor(tdgf_app.simulate(model, [0.1, 0.5], 20_000).state)
    variances = model.spot_variance(model.solver_state(states))
    assert variances.mean(1).numpy() == pytest.approx([0.09, 0.03], rel=0.02)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (written(lambda t, x: Coefficients([0, 0], [[1]], [x])), "drift has 2 entries"),
        (written(lambda t, x: Coefficients([0], [[1]], [x, x])), r"noise\[0\] has 1 entries"),
        (written(lambda t, x: Coefficients([0], [1], [x])), r"noise\[0\] must be a list"),
        (written(lambda t, x: Coefficients([0], [[1]], x)), "spot must be a list"),
        (written(lambda t, x: Coefficients([x[:, None]], [[1]], [x])), r"drift\[0\] has the shape"),
        (written(lambda t, x: ([0], [[1]], [x])), "must return tdgf_app.Coefficients"),
        (written(lambda t, x: Coefficients([0], [[1]], [math.sqrt(x)])), "each a torch tensor"),
        (written(lambda t, x: Coefficients([0], [[1]], [x.sqrt()])), r"spot\[0\] is nan.*lowest"),
        (written(lambda t, x: Coefficients([90 * x**3], [[1]], [0.2])), "state 0 explodes"),
        (written(lambda t, x: Coefficients([0], [[1]], [0])), "spot is zero"),
        (written(lambda t, x: Coefficients([0], [[1]], [x * (-1) ** 0.5])), "is complex"),
        (written(lambda t, x: Coefficients([0], [[1]], [0.2 + 0.1 * (t > 0.5)])), "jumps at.* 0.5"),
        (written(lambda t, x: None, start=(-1,), lowest=(0,)), r"start\[0\] must be"),
        (written(lambda t, x: None, lowest=(0, 0)), "lowest has 2 entries"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_is_named(model, message):
    with pytest.raises(InputError, match=message):
        tdgf_app.train(model, overrides=CRUDE)


def test_a_spot_that_is_no_martingale():
    model = tdgf_app.Sabr(volatility=0.6, beta=1, vol_of_vol=1.5, rho=0.9)
    with pytest.warns(tdgf_app.TdgfWarning, match="spot is no martingale"):
        tdgf_app.ReferencePricer(model).price(1, 1, 1)
