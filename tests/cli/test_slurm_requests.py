"""What the launcher would ask SLURM for. Stand-ins take the place of SLURM's programs."""

import os

import pytest

from tdgf_app.cli.main import main
from tests.support import TINY

MORE = "+hydra.launcher.additional_parameters"


@pytest.fixture
def submit(tmp_path, monkeypatch):
    """From overrides to the exit code, and the options of the script if it came to one."""
    programs = tmp_path / "bin"
    programs.mkdir()
    for name, code in {"squeue": 0, "srun": 1, "sbatch": 1}.items():
        (programs / name).write_text(f"#!/bin/sh\nexit {code}\n")
        (programs / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(programs), prepend=os.pathsep)

    def run(*overrides):
        sweep = ("hydra/launcher=slurm", "trainer=gpu", f"hydra.sweep.dir={tmp_path}", "-m")
        code = main(["train", *TINY, *sweep, *overrides])
        words = [word for x in tmp_path.glob(".submitit/*.sh") for word in x.read_text().split()]
        return code, dict(word.split("=", 1) for word in words if word[:2] == "--" and "=" in word)

    return run


@pytest.mark.filterwarnings("ignore:.cpus_per_gpu. requires")
@pytest.mark.parametrize(
    ("override", "displaced"),
    [
        ("hydra.launcher.cpus_per_gpu=4", "--cpus-per-task"),
        ("hydra.launcher.mem_per_gpu=8G", "--mem"),
        ("hydra.launcher.mem_per_cpu=2G", "--mem"),
        ("hydra.launcher.gres=scratch:10G", None),
        (f"{MORE}.gpu-freq=high", None),
    ],
)
def test_what_only_goes_with_gpus_is_no_request_for_them(submit, override, displaced):
    _, options = submit("trainer.devices=2", override)
    assert options["--gpus-per-node"] == "2"
    assert {"--cpus-per-task", "--mem", displaced} - set(options) == {displaced}


@pytest.mark.parametrize(
    "overrides",
    [
        ["hydra.launcher.gpus_per_task=1"],
        ["hydra.launcher.gpus_per_task=2", "trainer.devices=2", "hydra.launcher.tasks_per_node=1"],
        ["hydra.launcher.gpus_per_task=1", "trainer.num_nodes=2"],
        ["hydra.launcher.gres='scratch:10G,gpu:a100:1'"],
        [f"{MORE}.gpus=1"],
        [f"{MORE}.gpus-per-socket=1"],
        [f"{MORE}.tres-per-task=gres/gpu:1"],
    ],
)
def test_the_users_own_request_stands(submit, overrides):
    _, options = submit(*overrides)
    assert options
    assert "--gpus-per-node" not in options


@pytest.mark.parametrize(
    "overrides",
    [
        ["hydra.launcher.gpus_per_task=1", "trainer.devices=2"],
        ["hydra.launcher.gpus_per_task=1", "trainer.devices=1,2"],
        ["hydra.launcher.gpus_per_task=1", "trainer.devices=2", "trainer.accelerator=auto"],
        [f"{MORE}.gpus-per-task=a100:1", "trainer.devices=2"],
        [f"{MORE}.tres-per-task=gres/gpu:1", "trainer.devices=2"],
    ],
)
def test_tasks_that_would_see_too_few_gpus_are_refused(submit, capsys, overrides):
    assert submit(*overrides) == (2, {})
    assert "set hydra.launcher.gpus_per_node=2" in capsys.readouterr().err
