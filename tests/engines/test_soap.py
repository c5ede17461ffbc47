"""Our SOAP beside pytorch-optimizer's, whose state the earlier releases' checkpoints hold."""

import copy

import pytest
import torch
from pytorch_optimizer import SOAP

from tdgf_app.engines.network.solver.soap import Soap

SHAPES = [(7, 4), (7, 8), (7,), (3, 4, 5)]  # A user's own layers may have any.
RATE = 0.02


def peer(weights):
    return SOAP(weights, RATE, (0.9, 0.95), weight_decay=0, precondition_frequency=4)


def zeros():
    return [torch.zeros(shape, requires_grad=True) for shape in SHAPES]


def descend(optimiser, seeds):
    weights = optimiser.param_groups[0]["params"]
    for seed in seeds:
        generator = torch.Generator().manual_seed(seed)
        for weight in weights:
            weight.grad = torch.randn(weight.shape, generator=generator)
        optimiser.step()
    return weights


@pytest.mark.parametrize("taken_over", [0, 1, 6])
def test_it_takes_the_peers_steps_and_goes_on_from_its_state(taken_over):
    other = peer(zeros())
    own = Soap(copy.deepcopy(descend(other, range(taken_over))), RATE)
    if taken_over:
        own.load_state_dict(copy.deepcopy(other.state_dict()))
    found, wanted = (descend(x, range(taken_over, 14)) for x in (own, other))
    torch.testing.assert_close(found, wanted, atol=1e-6, rtol=0)
    assert all(weight.abs().max() > RATE for weight in found)


def test_double_precision_finds_the_bases_where_single_precision_fails(monkeypatch):
    def eigh(matrix, real=torch.linalg.eigh):
        if matrix.dtype == torch.float32:
            raise torch.linalg.LinAlgError
        return real(matrix)

    monkeypatch.setattr(torch.linalg, "eigh", eigh)
    found, wanted = (descend(x, range(6)) for x in (Soap(zeros(), RATE), peer(zeros())))
    torch.testing.assert_close(found, wanted, atol=1e-6, rtol=0)
