import json

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from tdgf_app.solver.minimiser import Descent
from tdgf_app.solver.solver import Solver
from tests.support import CASES, TINY, overrides_of, recipe, run_script, train


def test_two_ranks_draw_their_own_points_and_end_with_identical_weights(tmp_path):
    recorder = f"+callbacks.ranks={{_target_:tests.support.RankRecorder,folder:{tmp_path}}}"
    assert train(tmp_path / "run", *TINY, "trainer.devices=2", recorder) == 0
    first, second = (torch.load(tmp_path / f"rank_{rank}.pt") for rank in range(2))
    assert not torch.equal(first.pop("region"), second.pop("region"))
    torch.testing.assert_close(first, second, rtol=0, atol=0)


def test_two_ranks_are_as_accurate_as_one(trained, tmp_path):
    case = (*overrides_of(CASES.loc["heston_skew"]), "network=dgm")
    halved = ("trainer=ddp", "trainer.accelerator=cpu", "sampler.points=2520")
    result = run_script("train.py", *case, *halved, f"hydra.sweep.dir={tmp_path}", "-m")
    assert (result.returncode, result.stderr) == (0, "")
    two, one = (
        json.loads((folder / "metrics.json").read_text())["max_error"]
        for folder in (tmp_path / "0", trained(*case))
    )
    assert two < min(3 * one, 2e-5)


class OneDevice(TorchDispatchMode):
    """As strict as CUDA. By itself, the meta device lets a CPU tensor into products and solves."""

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        tensors = [x for x in tree_leaves((args, kwargs)) if torch.is_tensor(x) and x.dim()]
        if function is torch.ops.aten.index.Tensor:  # Indices may stay on the CPU.
            tensors = [x for x in tensors if x is args[0] or x.is_meta]
        if function is not torch.ops.aten.copy_.default:
            assert len({tensor.device for tensor in tensors}) < 2, function
        return function(*args, **(kwargs or {}))


@pytest.mark.parametrize(
    "overrides",
    [
        [],
        ["model=black_scholes", "network=mlp"],
        ["option=american_put", "model.rate=0.05"],
        ["model=rough_bergomi"],
        ["experiment=parametric", "sampler.cloud_size=640"],
        ["experiment=paper", "optimizer.stages=2"],
        ["experiment=paper", "model=black_scholes", "optimizer.stages=2"],
        ["experiment=dirichlet", "model=heston"],
        ["experiment=dgm", "model.n=2", "optimizer.stages=2"],
    ],
    ids=" ".join,
)
def test_every_tensor_follows_the_network_to_its_device(overrides):
    solver = Solver(recipe("network.width=8", "network.layers=1", *overrides))
    solver.network.to("meta")
    descent, previous = Descent(lambda loss: loss.backward(), lambda tensor: tensor), None
    for k in range(1, min(3, solver.recipe.setting.grid.steps) + 1):
        with OneDevice():
            energy, step = solver.run_block(k, len(solver.recipe.blocks(k)) - 1, previous, descent)
        previous = step.snapshot
    assert all(tensor.is_meta for tensor in (energy, previous.readouts, *previous.weights))
    assert solver.network.weights[0].grad.is_meta


@pytest.mark.skipif(torch.cuda.is_available(), reason="this machine has a GPU")
def test_a_missing_gpu_is_named(tmp_path, capsys):
    assert train(tmp_path, "trainer=gpu", *TINY) == 2
    assert "torch finds 0" in capsys.readouterr().err
