import os
import subprocess

import pytest

import tdgf_app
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


def test_slurm_starts_the_ranks_of_a_distributed_run(tmp_path):
    sweep = ("trainer=ddp", "trainer.accelerator=cpu", f"hydra.sweep.dir={tmp_path}", "-m")
    result = run_script("train.py", *TINY, *LAUNCHER, *sweep, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert len(list(tmp_path.glob(".submitit/*/*_log.out"))) == 2
    assert tdgf_app.load(tmp_path / "0").max_maturity == 1
