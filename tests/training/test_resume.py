import errno
import os
import shlex
import shutil
import signal
import subprocess
import sys

import pytest
from filelock import FileLock

from tdgf_app.cli.main import main
from tdgf_app.errors import TdgfWarning
from tdgf_app.training import run_folder
from tdgf_app.training.checkpoints import CheckpointStore
from tests.support import ROOT, TINY, sample_prices, script, train, wait_for

SMALL = ("model=heston", "model.rho=-0.5", "network.width=8", "network.layers=1")
EVERY_BLOCK = (*SMALL, "checkpoint_seconds=0", "self_check_paths=0")
ADAM = (*EVERY_BLOCK, "sampler.points_per_dimension=50")
RECIPES = {
    "default": (
        *EVERY_BLOCK,
        "optimizer.first_step_stages=0",
        "time_grid.steps=12",
        "sampler.points=300",
        "optimizer.stages=20",
    ),
    "dirichlet": ("experiment=dirichlet", *ADAM, "time_grid.steps=30"),
    "paper": ("experiment=paper", *ADAM, "time_grid.steps=4", "optimizer.stages=75"),
    "dgm": ("experiment=dgm", *ADAM, "optimizer.stages=200"),
}

# Imports once, then trains in forked children and kills them: half in mid-write, half at random.
KILLER = """
import os, random, signal, sys, threading
import tdgf_app.training.assemble, torch.utils.tensorboard
from tdgf_app.cli.main import main

def die(*_):
    os.kill(os.getpid(), signal.SIGKILL)

def sabotage(chance, writes=[0], fsync=os.fsync):
    last = chance.randint(6, 9)  # The first four writes are the configs and the status.
    def failing(descriptor):
        writes[0] += 1
        if writes[0] == last and chance.random() < 0.5:
            os.ftruncate(descriptor, 100)
            die()
        elif writes[0] == last:
            threading.Timer(chance.uniform(0, 0.05), die).start()
        fsync(descriptor)
    os.fsync = failing

for attempt in range(4):
    if not (child := os.fork()):
        sabotage(random.Random(attempt))
        os._exit(main(["train", *sys.argv[1:]]))
    print("ended", os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_killed_run_resumes_to_the_same_prices(trained, tmp_path, recipe):
    overrides = (*RECIPES[recipe], "trainer.threads=1")
    command = [sys.executable, "-c", KILLER, *overrides, f"hydra.run.dir={tmp_path}"]
    environment = {**os.environ, "OMP_NUM_THREADS": "1"}
    output = subprocess.check_output(command, cwd=ROOT, env=environment, text=True)
    assert output.count("ended -9") >= 2
    assert "Resuming after" in output
    assert train(tmp_path, *overrides) == 0
    assert sample_prices(tmp_path) == pytest.approx(sample_prices(trained(*overrides)), abs=1e-12)
    assert not list(tmp_path.rglob("*.partial"))


@pytest.mark.filterwarnings("default::tdgf_app.errors.TdgfWarning")
def test_a_truncated_checkpoint_costs_one_step(trained, tmp_path, capsys):
    folder = shutil.copytree(trained(*TINY), tmp_path / "run")
    last = CheckpointStore(folder).path(5)
    last.write_bytes(last.read_bytes()[:500])
    assert train(folder, *TINY) == 0
    output = capsys.readouterr()
    assert "step_0005.pt is damaged" in output.err
    assert "Resuming after 4 finished steps" in output.out
    assert (sample_prices(folder) == sample_prices(trained(*TINY))).all()


def test_a_full_disk_costs_one_step(trained, tmp_path, capsys, monkeypatch):
    def full_after_three_steps(descriptor):
        if CheckpointStore(tmp_path).path(3).exists():
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", full_after_three_steps)
        assert train(tmp_path, *TINY) == 1
    assert "step_0004.pt: No space left on device" in capsys.readouterr().err
    assert train(tmp_path, *TINY) == 0
    assert "Resuming after 3 finished steps" in capsys.readouterr().out
    assert (sample_prices(tmp_path) == sample_prices(trained(*TINY))).all()


@pytest.mark.parametrize(("stop", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, -15)])
def test_a_stopped_run_exits_with_an_error_and_resumes(tmp_path, stop, code):
    process = subprocess.Popen(
        script("train.py", *RECIPES["default"]),
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        # A shell starts background jobs with this signal ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for(lambda: list(tmp_path.rglob("step_0002.pt")))
    process.send_signal(stop)
    error = process.communicate()[1]
    assert process.returncode == code
    assert "Traceback" not in error
    if stop == signal.SIGINT:
        resume = shlex.split(error.splitlines()[-1])[1:]
        output = subprocess.check_output([sys.executable, *resume], cwd=tmp_path, text=True)
        assert "Resuming after" in output
        assert len(list(tmp_path.rglob("pricer.pt"))) == 1


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_another_configuration_is_refused_and_nothing_is_touched(trained, tmp_path, capsys):
    folder = shutil.copytree(trained(*TINY), tmp_path / "run")
    before = contents(folder)
    assert train(folder, *TINY, "model.rho=0.1", "seed=3") == 2
    error = capsys.readouterr().err
    assert "model.rho is -0.7 there and 0.1 here" in error
    assert "seed is 0 there and 3 here" in error
    assert contents(folder) == before


def test_a_refusal_stays_short_however_much_differs(trained, tmp_path, capsys):
    folder = shutil.copytree(trained(*TINY), tmp_path / "run")
    curve = [[day / 365, 0.04 + day / 7000] for day in range(7, 365, 7)]
    other = ("model=rough_bergomi", f"model.forward_variance={curve}".replace(" ", ""))
    assert train(folder, *other, "option=down_barrier") == 2
    error = capsys.readouterr().err.replace(str(folder), "")
    assert "more keys differ" in error
    assert len(error) < 600


@pytest.mark.parametrize(
    ("more", "change"),
    [
        (["~time_grid.order"], "time_grid.order is 3 there and 1 here"),
        (["+ranges.v0=[0.01,0.03]"], "ranges.v0 is None there"),
        (["seed=3", "hydra.output_subdir=.hydra"], "seed is 0 there and 3 here"),
    ],
)
def test_no_way_around_the_guard(trained, tmp_path, capsys, more, change):
    folder = shutil.copytree(trained(*TINY), tmp_path / "0")
    before = contents(folder)
    assert train(folder, *TINY, *more) == 2
    assert change in capsys.readouterr().err
    assert main(["train", *TINY, *more, f"hydra.sweep.dir={tmp_path}", "-m"]) == 1
    assert contents(folder) == before


def test_a_typed_value_never_gives_way_to_the_folder(trained, tmp_path, capsys):
    config = shutil.copytree(trained(*TINY), tmp_path / "run") / ".hydra" / "config.yaml"
    config.write_text(config.read_text().replace("points: 600", "points: 700"))
    assert train(tmp_path / "run", *TINY) == 2
    assert "sampler.points is 700 there and 600 here" in capsys.readouterr().err
    assert "sampler.points=600" in config.with_name("overrides.yaml").read_text()


def test_two_runs_cannot_share_a_folder(tmp_path, capsys):
    with FileLock(tmp_path / ".lock"):
        assert train(tmp_path, *TINY) == 2
    assert "another run is writing" in capsys.readouterr().err


def test_without_flock_no_lock_outlives_its_process(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", unsupported)
    (tmp_path / "status.json").write_text('{"status": "unfinished"}')
    (tmp_path / ".lock").touch()  # As a killed run leaves it.
    with pytest.warns(TdgfWarning, match="cannot be locked"), run_folder.locked(tmp_path):
        assert run_folder.outcome(tmp_path)["status"] == "unfinished"


def test_a_rerun_without_the_reference_keeps_the_measured_errors(trained, tmp_path):
    folder = shutil.copytree(trained(*TINY), tmp_path / "run")
    assert train(folder, *TINY, "reference.enabled=false") == 0
    for name in ("metrics.json", "pricer.pt"):
        assert (folder / name).read_bytes() == (trained(*TINY) / name).read_bytes()
