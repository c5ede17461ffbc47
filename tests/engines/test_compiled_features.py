"""The kernel for plain layers against torch, which takes its place without a compiler."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import torch
from torch.autograd import forward_ad

from tdgf_app.engines.network.layers import mlp
from tdgf_app.engines.network.layers.compiled_features import CompiledFeatures
from tdgf_app.engines.network.layers.mlp import Mlp
from tdgf_app.engines.network.solver.solver import Solver
from tdgf_app.threads import Threads
from tests.support import needs_a_compiler, recipe

pytestmark = needs_a_compiler


def results(width, layers, channels, has_drift, points, dtype=torch.float32):
    """Of two read-outs: their outputs and gradients, and the Gram matrices of jets and values."""
    generator, architecture = torch.Generator().manual_seed(0), Mlp(width, layers)
    inputs = torch.randn(5, channels, points, generator=generator)
    weights = architecture.initial_weights(inputs[:, :1], generator)
    weights = [weight.to(dtype).requires_grad_() for weight in weights]
    readouts = torch.randn(2, (layers + 1) * width + 1, generator=generator).double()
    coefficients, targets = torch.randn(channels + 3, points, generator=generator).split_with_sizes(
        [channels, 3]
    )
    features = architecture.at(weights, inputs.to(dtype), has_drift)
    assert isinstance(features, CompiledFeatures) == (dtype == torch.float32)
    outputs = features.outputs(readouts)
    grams = features.gram(coefficients, targets), features.gram(coefficients[:1], targets[:1])
    return [outputs, *grams, *torch.autograd.grad(outputs.square().sum(), weights)]


@pytest.mark.parametrize(
    "sizes",
    [
        (36, 3, 4, True, 3001),
        (1, 0, 1, False, 1),
        (7, 1, 3, False, 112),
        (5, 2, 3, True, 113),
        (131, 1, 9, True, 300),
    ],
)
def test_the_kernel_agrees_with_torch(sizes):
    for found, wanted in zip(results(*sizes), results(*sizes, torch.float64), strict=True):
        assert (found - wanted).abs().max() < 2e-5 * wanted.abs().max().clamp(min=1)


def test_the_number_of_threads_changes_no_digit():
    found = []
    for tasks in (1, 3):
        with Threads(1, tasks).used():
            found.append(results(12, 1, 4, True, 6000))
    torch.testing.assert_close(*found, rtol=0, atol=0)


def test_threads_that_call_the_kernel_at_once_keep_their_tasks_apart():
    inputs = torch.randn(4, 5, 3, 3000, generator=torch.Generator().manual_seed(0))
    architecture, readout = Mlp(8, 1), torch.ones(1, 17)
    weights = architecture.initial_weights(inputs[0, :, :1], torch.Generator().manual_seed(0))

    def outputs(own, tasks=3, rounds=200):
        with Threads(1, tasks).used():
            return [architecture.at(weights, own, True).outputs(readout) for _ in range(rounds)]

    with Threads.in_use().used(), ThreadPoolExecutor(4) as pool:
        for own, found in zip(inputs, list(pool.map(outputs, inputs)), strict=True):
            (wanted,) = outputs(own, 1, 1)
            assert all(each.equal(wanted) for each in found)


def test_the_kernel_stands_in_only_for_the_layers_that_it_knows():
    class Doubled(Mlp):
        def hidden(self, weights, inputs, has_drift):
            return [2 * layer for layer in super().hidden(weights, inputs, has_drift)]

    inputs = torch.ones(2, 1, 3)
    assert Mlp().is_compiled(inputs)
    assert not Doubled().is_compiled(inputs)
    assert not Mlp(readout="last").is_compiled(inputs)
    with forward_ad.dual_level():
        assert not Mlp().is_compiled(forward_ad.make_dual(inputs, inputs))
    assert not Mlp().is_compiled(inputs.requires_grad_())


@pytest.mark.parametrize("option", ["european", "american_put", "down_barrier"])
def test_without_a_compiler_the_steps_are_the_same(option, monkeypatch):
    brief = ("optimizer.stages=3", "optimizer.first_step_stages=0", "time_grid.steps=3")
    small = ("network.width=8", "sampler.points=5100", "sampler.cloud_size=640")
    own = recipe(f"option={option}", "model=heston", "model.rate=0.05", *brief, *small)

    def energies():
        solver, previous = Solver(own), None
        for k in (1, 2, 3):
            descent = solver.plain_descent()._replace(update=lambda loss: loss.backward())
            energy, step = solver.run_block(k, 0, previous, descent)
            previous = step.snapshot
            yield from (float(energy), float(solver.network.weights[0].grad.norm()))

    by_kernel = list(energies())
    monkeypatch.setattr(mlp, "kernel", lambda: None)
    assert not own.is_compiled
    assert list(energies()) == pytest.approx(by_kernel, rel=0.01)
