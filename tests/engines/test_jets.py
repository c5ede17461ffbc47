from dataclasses import replace

import pytest
import torch

from tdgf_app.engines.network.coordinates import Coordinates, Diffusing
from tdgf_app.engines.network.jet import Jet
from tdgf_app.engines.network.layers import matrix_product, operations
from tdgf_app.engines.network.layers.dgm import Dgm
from tdgf_app.engines.network.layers.features import read_out
from tdgf_app.engines.network.layers.network import Network
from tdgf_app.engines.network.solver.solver import Solver
from tdgf_app.engines.network.solver.volatility_residual import call_drift
from tdgf_app.errors import TdgfWarning
from tdgf_app.paper import dgm_gradient
from tests.calculus import generator, gradient, random_points
from tests.support import CRUDE, TINY, needs_a_compiler, recipe


@pytest.mark.parametrize("network", ["dgm", "mlp"])
@pytest.mark.parametrize("model", ["black_scholes", "heston", "lifted_heston"])
def test_the_drift_of_the_trial_solution_is_the_pde_operator(model, network):
    solver = Solver(recipe(f"model={model}", f"network={network}", *TINY))
    setting = solver.recipe.setting
    weights = [weight.detach().double() for weight in solver.network.weights]
    readout = torch.linspace(-1, 1, solver.network.readout.shape[1]).double()[None]
    tau, y, state = random_points(setting.model)

    def price(coordinates, has_drift):
        frame = setting.trial.frame(setting.model, coordinates(setting.points(tau, y, state)))
        features = setting.architecture.features(weights, frame.inputs, has_drift)
        return frame.base + frame.envelope * Jet.unpack(read_out(features, readout)[0], has_drift)

    plain = price(Coordinates, False).value
    expected = generator(setting.model, plain, y, state) - gradient(plain, tau)[0]
    torch.testing.assert_close(
        price(lambda points: Diffusing(points, setting.dynamics), True).drift,
        expected,
        rtol=1e-8,
        atol=1e-11,
    )


def test_the_drift_with_three_drivers_is_itos():
    """Of f(y, f_0, f_1), from the covariance matrix of its three arguments."""
    setting, random = recipe(*TINY).setting, torch.Generator().manual_seed(0)
    points = setting.points(*(x.detach() for x in random_points(setting.model)))
    size, rho = len(points), torch.tensor([-0.6, 0.3, 0.5]).double()
    loadings = torch.rand(size, 3, 2, generator=random).double()
    forecast = points.forecast._replace(
        moments=points.forecast.moments[:, :2], loadings=loadings, rho=rho.expand(size, 3)
    )
    at = Diffusing(replace(points, forecast=forecast), setting.dynamics)
    found = (at.y * at.moments[0] + at.moments[1]).exp() * at.moments[0] ** 0.5

    arguments = torch.cat([points.y[:, None], forecast.moments], 1).requires_grad_()
    y, first, second = arguments.T
    (slopes,) = gradient((y * first + second).exp() * first.sqrt(), arguments)
    curvature = torch.stack([gradient(slope, arguments)[0] for slope in slopes.T], 1)
    on_drivers = torch.cat([rho.expand(size, 3)[..., None], loadings], 2)
    covariance = on_drivers.mT @ on_drivers
    covariance[:, 0, 0] = 1
    powers = torch.tensor(setting.rule.exponents[:2])
    decay = powers * forecast.moments / points.tau[:, None] - forecast.curve_start[:, None]
    drifts = torch.cat([forecast.variance[:, None] / -2, decay], 1)
    noise = forecast.variance * (covariance * curvature).sum((1, 2)) / 2
    torch.testing.assert_close(found.drift, (drifts * slopes).sum(1) + noise)


@pytest.mark.parametrize("model", ["black_scholes", "heston", "lifted_heston"])
def test_the_drift_in_volatility_is_the_pde_operator_over_vega(model):
    solver = Solver(recipe(f"model={model}", *CRUDE))
    setting = solver.recipe.setting
    weights = [weight.detach().double() for weight in solver.network.weights]
    readout = torch.linspace(-0.2, 0.2, solver.network.readout.shape[1]).double()[None]
    tau, y, state = random_points(setting.model)

    def log_deviation(at, has_drift):
        frame = setting.trial.frame(setting.model, at)
        features = setting.architecture.features(weights, frame.inputs, has_drift)
        return frame.base + frame.envelope * Jet.unpack(read_out(features, readout)[0], has_drift)

    plain = log_deviation(Coordinates(setting.points(tau, y, state)), False).value
    calls = setting.trial.calls(Jet(y), Jet(plain)).value
    expected = generator(setting.model, calls, y, state) - gradient(calls, tau)[0]
    at = Diffusing(setting.points(tau, y, state), setting.dynamics)
    found = call_drift(at.y, log_deviation(at, True)) * gradient(calls, plain)[0]
    torch.testing.assert_close(found, expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(("channels", "has_drift"), [(2, False), (3, False), (3, True), (4, True)])
def test_hand_written_backward_passes(channels, has_drift):
    random = torch.Generator().manual_seed(0)
    left, right = torch.randn(2, 3, channels, 5, generator=random).double().requires_grad_()
    assert torch.autograd.gradcheck(lambda x: operations.tanh(x, has_drift), left)
    assert torch.autograd.gradcheck(lambda x, z: operations.product(x, z, has_drift), (left, right))


def test_the_fast_matrix_product_is_the_plain_one():
    random = torch.Generator().manual_seed(0)
    left = torch.randn(40, 30, generator=random, requires_grad=True)
    right = torch.randn(30, 900, generator=random, requires_grad=True)
    fast, plain = matrix_product.matrix_product(left, right), left @ right
    torch.testing.assert_close(fast, plain, rtol=1e-4, atol=1e-4)
    found, expected = (torch.autograd.grad(x.sin().sum(), (left, right)) for x in (fast, plain))
    torch.testing.assert_close(found, expected, rtol=1e-3, atol=1e-3)


@needs_a_compiler
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(("width", "depth"), [(6, 0), (7, 1), (50, 3), (64, 2), (131, 1)])
def test_the_fused_kernel_agrees_with_jets(monkeypatch, threads, width, depth):
    monkeypatch.setattr(torch, "get_num_threads", lambda: threads)
    random = torch.Generator().manual_seed(0)
    inputs = torch.randn(4, 3, 301, generator=random)
    inputs[-1] = torch.tensor([1.0, 0, 0])[:, None]
    network = Network(Dgm(width, depth, "last", steepness=2), inputs[:, :1], 0)
    network.readout.data.normal_(std=0.1, generator=random)

    def by_kernel():
        parts = (network.architecture, list(network.weights), network.readout)
        return dgm_gradient.outputs(*parts, inputs, False)

    def with_gradients(outputs):
        return [outputs, *torch.autograd.grad(outputs.sin().sum(), list(network.parameters()))]

    fused = with_gradients(by_kernel())
    with torch.no_grad():
        assert torch.equal(by_kernel(), fused[0])
    by_jets = with_gradients(network.double()(inputs.double(), False))
    for found, expected in zip(fused, by_jets, strict=True):
        assert (found - expected).abs().max() < 2e-5 * expected.abs().max()


def test_without_a_compiler_there_is_no_kernel(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.warns(TdgfWarning, match="CC=no-such-compiler cannot build"):
        assert dgm_gradient.kernel.__wrapped__() is None


@needs_a_compiler
def test_the_compiler_may_come_with_flags(monkeypatch):
    monkeypatch.setenv("CC", "cc -pthread")
    assert dgm_gradient.kernel.__wrapped__() is not None


@needs_a_compiler
def test_the_kernel_does_not_stand_in_for_the_layers_of_a_subclass():
    class Doubled(Dgm):
        def hidden(self, weights, inputs, has_drift):
            return [2 * layer for layer in super().hidden(weights, inputs, has_drift)]

    generator = torch.Generator().manual_seed(0)
    inputs = torch.randn(2, 3, 50, generator=generator)
    plain, doubled = (kind(width=6, layers=1, readout="last") for kind in (Dgm, Doubled))
    weights = plain.initial_weights(inputs[:, :1], generator)
    readouts = torch.tensor([[1.0] * 6 + [0.0]], dtype=torch.float64)
    assert dgm_gradient.outputs(plain, weights, readouts, inputs, False) is not None
    assert dgm_gradient.outputs(doubled, weights, readouts, inputs, False) is None
