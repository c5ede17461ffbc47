import pytest
import torch

from tdgf_app.networks import layers, matrix_product
from tdgf_app.networks.coordinates import Coordinates, Diffusing
from tdgf_app.networks.dgm import Dgm
from tdgf_app.networks.jet import Jet
from tdgf_app.networks.network import Network, read_out
from tdgf_app.solver.solver import Solver
from tests.calculus import generator, gradient, random_points
from tests.support import TINY, recipe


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


@pytest.mark.parametrize(("channels", "has_drift"), [(2, False), (3, False), (3, True), (4, True)])
def test_hand_written_backward_passes(channels, has_drift):
    random = torch.Generator().manual_seed(0)
    left, right = torch.randn(2, 3, channels, 5, generator=random).double().requires_grad_()
    assert torch.autograd.gradcheck(lambda x: layers.tanh(x, has_drift), left)
    assert torch.autograd.gradcheck(lambda x, z: layers.product(x, z, has_drift), (left, right))


def test_the_fast_matrix_product_is_the_plain_one():
    random = torch.Generator().manual_seed(0)
    left = torch.randn(40, 30, generator=random, requires_grad=True)
    right = torch.randn(30, 900, generator=random, requires_grad=True)
    fast, plain = matrix_product.matrix_product(left, right), left @ right
    torch.testing.assert_close(fast, plain, rtol=1e-4, atol=1e-4)
    found, expected = (torch.autograd.grad(x.sin().sum(), (left, right)) for x in (fast, plain))
    torch.testing.assert_close(found, expected, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("depth", [0, 1, 3])
def test_the_gradient_pass_agrees_with_jets(depth):
    random = torch.Generator().manual_seed(0)
    architecture = Dgm(width=6, layers=depth, readout="last")
    inputs = torch.randn(4, 3, 9, generator=random).double()
    inputs[-1] = torch.tensor([1.0, 0, 0])[:, None]
    network = Network(architecture, inputs[:, :1].float(), 0).double()
    network.readout.data.normal_(generator=random)
    fast, jets = network(inputs, False), read_out(network.features(inputs, False), network.readout)
    torch.testing.assert_close(fast, jets[0])
    parameters = list(network.parameters())
    found, expected = (torch.autograd.grad(x.sin().sum(), parameters) for x in (fast, jets))
    torch.testing.assert_close(found, expected)
