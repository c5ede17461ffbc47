import os
import signal
import subprocess

import pytest

import tdgf_app
from tdgf_app.cli.main import main
from tests.support import TINY, run_script, sample_prices, script, wait_for

# Never a cluster that happens to be there: tests must not fill other people's queues.
pytestmark = pytest.mark.skipif(
    "TDGF_TEST_SLURM" not in os.environ, reason="needs the private SLURM of scripts/with-slurm"
)
LAUNCHER = (
    "hydra/launcher=slurm",
    "hydra.launcher.partition=test",
    "hydra.launcher.cpus_per_task=1",
    "hydra.launcher.mem_gb=2",
    "hydra.launcher.timeout_min=5",
)


def test_a_sweep_finishes_although_a_job_is_interrupted(trained, tmp_path):
    # With steps that are slow enough to be interrupted.
    overrides = (*TINY, "optimizer.stages=100", "trainer.threads=1")
    sweep = ("model.rho=-0.7,0", f"hydra.sweep.dir={tmp_path}", "-m")
    launcher = subprocess.Popen(script("train.py", *overrides, *LAUNCHER, *sweep), cwd=tmp_path)
    try:
        first_step = tmp_path / "0" / "checkpoints" / "step_0001.pt"
        wait_for(first_step.exists)
        written = first_step.stat().st_mtime_ns
        (job,) = tmp_path.glob(".submitit/*_0")
        subprocess.run(["scancel", "--signal=USR2", job.name], check=True)
        assert launcher.wait(400) == 0
    finally:
        launcher.kill()
    assert "Resuming after" in next(job.glob("*_log.out")).read_text()
    assert first_step.stat().st_mtime_ns == written
    unbroken = sample_prices(trained(*overrides))
    assert sample_prices(tmp_path / "0") == pytest.approx(unbroken, abs=1e-12)
    assert tdgf_app.load(tmp_path / "1").model.rho == 0


def sweep_in_process(folder, *overrides):
    return main(["train", *TINY, *overrides, f"hydra.sweep.dir={folder}", "-m"])


@pytest.mark.parametrize(
    ("overrides", "asked"),
    [
        (["trainer=gpu"], ["--gpus-per-node=1", "--ntasks-per-node=1"]),
        (["trainer=gpu", "trainer.devices=2"], ["--gpus-per-node=2", "--ntasks-per-node=2"]),
        (["trainer=gpu", "trainer.devices=[1]"], ["--gpus-per-node=2", "--ntasks-per-node=1"]),
        (["trainer=gpu", "hydra.launcher.gpus_per_node=4"], ["--gpus-per-node=4"]),
        (["trainer=cpu,gpu"], ["--gpus-per-node=1"]),
        (
            ["trainer=ddp", "trainer.accelerator=cpu", "trainer.devices=1,3"],
            ["--ntasks-per-node=1", "--cpus-per-task=6"],
        ),
    ],
)
def test_the_launcher_asks_for_what_the_jobs_need(tmp_path, capsys, overrides, asked):
    nowhere = ("hydra/launcher=slurm", "hydra.launcher.partition=nowhere")
    assert sweep_in_process(tmp_path, *nowhere, *overrides) == 1
    assert "the launcher failed: sbatch: error" in capsys.readouterr().err
    (submitted,) = tmp_path.glob(".submitit/*.sh")
    assert set(asked) <= set(submitted.read_text().split())


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["trainer.num_nodes=1,2"], "trainer.num_nodes cannot be swept"),
        (["hydra.launcher.tasks_per_node=2"], "does not fit trainer.devices=1"),
        (["trainer=gpu", "trainer.devices=auto"], "set hydra.launcher.gpus_per_node"),
    ],
)
def test_the_launcher_refuses_before_it_submits(tmp_path, capsys, overrides, message):
    assert sweep_in_process(tmp_path, *LAUNCHER, *overrides) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / ".submitit").exists()


@pytest.mark.filterwarnings("default::tdgf_app.errors.TdgfWarning")
def test_the_launcher_says_when_ddp_gets_no_gpu(tmp_path, capsys):
    sweep_in_process(tmp_path, "hydra/launcher=slurm", "hydra.launcher.partition=no", "trainer=ddp")
    assert "warning: trainer.accelerator=auto asks SLURM for no GPU" in capsys.readouterr().err


def test_a_queued_sweep_is_not_submitted_twice_and_ctrl_c_cancels_it(tmp_path, capsys):
    held = (*LAUNCHER, "+hydra.launcher.additional_parameters.begin=now+1hour", "seed=1,2")
    launcher = subprocess.Popen(
        script("train.py", *TINY, *held, f"hydra.sweep.dir={tmp_path}", "-m"),
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )

    def is_queued():
        return str(tmp_path) in subprocess.check_output(["squeue", "--format=%o"], text=True)

    try:
        wait_for(is_queued)
        assert sweep_in_process(tmp_path, *held) == 2
        assert "still in the queue" in capsys.readouterr().err
        launcher.send_signal(signal.SIGINT)
        assert launcher.wait(60) == 130
    finally:
        launcher.kill()
    assert not is_queued()


def test_srun_needs_only_the_number_of_tasks(tmp_path):
    run = script("train.py", *TINY, "trainer.devices=2", "logger=none")
    result = subprocess.run(
        ["srun", "--quiet", "--ntasks=2", *run], cwd=tmp_path, capture_output=True, timeout=300
    )
    assert (result.returncode, result.stderr) == (0, b"")
    (folder,) = tmp_path.glob("outputs/*/*")
    assert tdgf_app.load(folder).max_maturity == 1


def test_slurm_starts_the_ranks_of_a_distributed_run(tmp_path):
    sweep = ("trainer=ddp", "trainer.accelerator=cpu", f"hydra.sweep.dir={tmp_path}", "-m")
    result = run_script("train.py", *TINY, *LAUNCHER, *sweep, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert len(list(tmp_path.glob(".submitit/*/*_log.out"))) == 2
    assert tdgf_app.load(tmp_path / "0").max_maturity == 1
