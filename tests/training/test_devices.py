import json
import resource

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import tdgf_app
from tdgf_app.engines.network.solver.solver import Solver
from tdgf_app.helper import THREAD_VARIABLES
from tdgf_app.training.checkpoints import CheckpointStore
from tdgf_app.training.config import compose
from tdgf_app.training.devices import Devices
from tests.support import (
    CASES,
    TINY,
    TINY_VOLATILITY,
    UNCHECKED,
    needs_a_compiler,
    overrides_of,
    recipe,
    run_script,
    train,
)


def test_two_ranks_draw_their_own_points_and_end_with_identical_weights(tmp_path):
    recorder = f"+callbacks.ranks={{_target_:tests.support.RankRecorder,folder:{tmp_path}}}"
    # From a small cloud, both ranks would draw the same extremes.
    overrides = (*TINY_VOLATILITY, "sampler.cloud_size=65536", "trainer.devices=2", recorder)
    assert train(tmp_path / "run", *overrides) == 0
    first, second = (torch.load(tmp_path / f"rank_{rank}.pt") for rank in range(2))
    assert "error/max" in second["metrics"]
    assert not torch.equal(first.pop("region"), second.pop("region"))
    torch.testing.assert_close(first, second, rtol=0, atol=0)


def test_ranks_resume_within_few_file_descriptors_and_their_errors_keep_their_kind(tmp_path):
    many = (*TINY[:3], "sampler.points=100", "time_grid.steps=41", *UNCHECKED)
    many += ("optimizer.stages=1", "optimizer.first_step_stages=0", "sampler.cloud_size=640")
    assert train(tmp_path, *many) == 0
    CheckpointStore(tmp_path).path(41).unlink()
    more = ("trainer.devices=2", "+callbacks.x._target_=tests.support.FailingRank")
    result = run_script(
        "train.py",
        *(*many, *more, f"hydra.run.dir={tmp_path}"),
        # A step has six tensors.
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128)),
    )
    assert result.returncode == 2
    assert result.stderr.endswith("error: step 41\nis refused\n")


@pytest.fixture
def machine(monkeypatch):
    def with_(gpus=0, **variables):
        monkeypatch.setattr(torch.cuda, "device_count", lambda: gpus)
        for name, value in variables.items():
            monkeypatch.setenv(f"SLURM_{name}", str(value))

    return with_


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"accelerator": "cuda", "devices": [1]}, (True, [1], 1, False)),
        ({"accelerator": "auto", "devices": "auto"}, (True, 3, 3, False)),
        ({"accelerator": "gpu", "devices": -1}, (True, 3, 3, False)),
        ({"accelerator": "cpu", "devices": "auto"}, (False, 1, 1, False)),
    ],
)
def test_devices_are_chosen_as_in_lightning(machine, settings, expected):
    machine(gpus=3)
    assert Devices(**settings).placement == expected


@needs_a_compiler
@pytest.mark.parametrize(
    ("overrides", "variable", "expected"),
    [
        ((), None, (1, 6)),
        (("trainer.devices=2",), None, (1, 3)),
        (("trainer.threads=3",), "6", (1, 3)),
        (("network.readout=last",), None, (1, 0)),
        (("network.readout=last", "sampler.points=12000"), None, (2, 0)),
        (("network=dgm", "sampler.points=500000"), None, (6, 0)),
        (("network.readout=last", "trainer.threads=3"), "6", (3, 0)),
        (("network.readout=last",), "6", (6, 0)),
    ],
)
def test_spinning_threads_follow_the_work_unless_the_user_has_set_them(
    monkeypatch, overrides, variable, expected
):
    for name in THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    if variable:
        monkeypatch.setenv("OMP_NUM_THREADS", variable)
    monkeypatch.setattr(torch, "get_num_threads", lambda: 6)
    keys = compose(overrides)["trainer"]
    devices = Devices(devices=keys["devices"], threads=keys["threads"])
    assert devices.threads_for(recipe(*overrides)) == expected


def test_a_missing_gpu_is_named(machine):
    machine(gpus=1)
    with pytest.raises(tdgf_app.InputError, match=r"asks for 2 CUDA device.*torch finds 1"):
        _ = Devices("cuda", [1]).placement
    machine(gpus=0)
    with pytest.warns(tdgf_app.TdgfWarning, match="no GPU, so the ranks run on the CPU"):
        assert not Devices("auto", 2).placement.on_gpu


def test_only_the_tasks_of_a_job_step_are_ranks(machine):
    machine(NTASKS=2, PROCID=0)  # As in salloc, and in a batch script without srun.
    assert not Devices(devices=2).placement.by_slurm
    machine(STEP_NUM_TASKS=4, STEP_TASKS_PER_NODE="2(x2)", PROCID=3)
    assert not Devices(devices=2, num_nodes=2).placement.is_leader
    with pytest.raises(tdgf_app.InputError, match="srun --nodes=1 --ntasks-per-node=4"):
        _ = Devices(devices=4).placement
    with pytest.warns(tdgf_app.TdgfWarning, match="a run of its own"):
        assert Devices().placement.is_leader
    machine(PTY_PORT=1)  # A shell from srun --pty.
    assert not Devices(devices=2).placement.by_slurm


def test_two_ranks_are_as_accurate_as_one(trained, tmp_path):
    case = (*overrides_of(CASES.loc["heston_skew"]), "experiment=quick")
    halved = ("trainer=ddp", "trainer.accelerator=cpu", "sampler.points=1000")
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
        ["trial=black_scholes"],
        ["model=black_scholes", "network=mlp"],
        ["option=american_put", "model.rate=0.05"],
        ["option=american_call", "model.rate=0.05", "model.dividend_yield=0.02"],
        ["option=up_barrier", "model.rate=0.05"],
        ["model=rough_bergomi"],
        ["experiment=parametric", "sampler.cloud_size=640"],
        ["experiment=paper"],
        ["experiment=paper", "model=black_scholes"],
        ["experiment=dirichlet", "model=heston"],
        ["experiment=dgm", "model.n=2"],
    ],
    ids=" ".join,
)
def test_a_block_of_stages_mixes_no_devices_and_copies_nothing_to_the_host(overrides):
    """A meta tensor has no data, so each copy of one would raise."""
    brief = ("optimizer.stages=3", "optimizer.first_step_stages=0")
    solver = Solver(recipe("network.width=8", "network.layers=1", *brief, *overrides))
    solver.network.to("meta")
    descent, previous = solver.plain_descent(), None
    for group in descent.optimiser.param_groups:
        group["fused"] = False  # Adam's fused kernel is for real devices.
    for k in range(1, min(3, solver.recipe.setting.grid.steps) + 1):
        with OneDevice():
            energy, step = solver.run_block(k, len(solver.recipe.blocks(k)) - 1, previous, descent)
        previous = step.snapshot
    assert all(tensor.is_meta for tensor in (energy, previous.readouts, *previous.weights))
    assert solver.network.weights[0].grad.is_meta
