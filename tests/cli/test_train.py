import json
import subprocess
import sys

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import tdgf_app
from tdgf_app.cli.main import main
from tdgf_app.engines.network.solver.solver import Solver
from tests.support import ROOT, TINY, recipe, run_script, train


def test_a_sweep_runs_as_typed_without_stray_output(tmp_path):
    arguments = ("model=lifted_heston", "model.n=1,5", "-m", "model.rho=0,-0.7", *TINY)
    result = run_script("train.py", *arguments, cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    models = [tdgf_app.load(path).model for path in sorted(tmp_path.rglob("pricer.pt"))]
    assert [(model.n, model.rho) for model in models] == [(1, 0), (1, -0.7), (5, 0), (5, -0.7)]
    assert "evaluate.py run=" in result.stdout
    boards = sorted({path.parent for path in tmp_path.rglob("events.out.*")})
    assert [board.name for board in boards] == [
        f"model.n={n},model.rho={rho}" for n in (1, 5) for rho in (0, -0.7)
    ]


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("model.rho=3", "model.rho must be a number in [-1, 1], not 3"),
        ("model.n=0", "model.n must be a whole number in [1, 500]"),
        ("model.v0=nan", "model.v0 must be a number in [0, 3]"),
        ("model.rate=5", "per cent"),
        ("model.rhoo=0", "unknown key model.rhoo"),
        ("+model.rhoo=0", "unknown key model.rhoo"),
        ("+network.depth=2", "unknown key network.depth"),
        ("model=merton", "model must be one of basket, black_scholes"),
        ("option.maturity=-1", "option.maturity must be a number in (0, 50]"),
        ("time_grid.steps=0", "time_grid.steps must be a whole number in [1, 9999]"),
        ("optimizer.learning_rate=fast", "optimizer.learning_rate must be a number"),
        ("model.n=1,5", "add -m"),
        ("model.n", "cannot read"),
        ("model._target_=foo", "model._target_ must name"),
        ("~seed", "seed is missing"),
        ("seed=-1", "seed must be a whole number"),
        ("~optimizer.stages", "optimizer.stages is missing"),
        ("sampler._target_=tdgf_app.Heston", "sampler._target_ must name a subclass of Sampler"),
        ("tolerance=0", "tolerance must be a number in (0"),
        ("reference.method=exact", "reference.method must be one of"),
        ("energy=dirichlet", "use sampler=box or sampler=sobol"),
        ("trainer.devices=[1]", "names GPUs, and this run is on the CPU"),
        ("trainer.devices=[0,0]", "must list GPUs once each"),
        ("trainer.devices=0", "trainer.devices, unless it is auto or a list of GPUs, must be"),
        ("trainer.accelerator=mps", "no double precision"),
        ("trainer.num_nodes=2", "needs SLURM"),
        ("trainer.max_time=10:00", "trainer.max_time must be seconds, DD:HH:MM:SS"),
        ("trainer.fast_dev_run=-1", "trainer.fast_dev_run"),
        ("+trainer.max_epochs=3", "trainer.max_epochs cannot be set: an epoch is a time step"),
        ("+trainer.speed=3", "unknown key trainer.speed"),
        ("logger=wandb", "logger must be one of csv, none, tensorboard"),
        ("+callbacks.x._target_=int", "callbacks.x._target_ must name a subclass of Callback"),
        ("+callbacks.x._target_=lightning.pytorch.callbacks.EarlyStopping", "'monitor'"),
    ],
)
def test_a_bad_config_is_refused_in_one_line(tmp_path, capsys, override, message):
    assert train(tmp_path / "run", override) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("arguments", [["--help"], ["train", "--help"], ["train", "model.rho=3"]])
def test_help_and_refusals_come_before_torch(tmp_path, arguments):
    program = (
        f"import sys; sys.path.insert(0, {str(ROOT)!r}); from tdgf_app.cli.main import main\n"
        f"try: main({arguments})\n"
        "finally: print('torch' in sys.modules)"
    )
    result = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert result.stdout.splitlines()[-1] == b"False"
    assert b"usage: tdgf" in result.stdout or b"model.rho must" in result.stderr


def test_an_inaccurate_run_says_so(tmp_path, capsys):
    assert train(tmp_path / "strict", *TINY, "tolerance=1e-9") == 0
    assert "less accurate than tolerance=1e-09" in capsys.readouterr().out
    assert train(tmp_path / "lax", *TINY, "tolerance=0.1") == 0
    assert "less accurate" not in capsys.readouterr().out


def test_a_diverged_run_keeps_its_good_steps(tmp_path, capsys, monkeypatch):
    run_block = Solver.run_block

    def spoil_step_four(solver, k, *arguments):
        if k == 4:
            solver.network.weights[0].data.fill_(float("nan"))
        return run_block(solver, k, *arguments)

    monkeypatch.setattr(Solver, "run_block", spoil_step_four)
    assert train(tmp_path, *TINY) == 1
    assert "diverged in step 4 of 5" in capsys.readouterr().err
    assert tdgf_app.load(tmp_path).max_maturity == pytest.approx((3 / 5) ** 3)
    assert json.loads((tmp_path / "status.json").read_text())["status"] == "failed"


def test_an_unstable_run_stops_before_a_useless_step_without_a_reference(tmp_path, capsys):
    unstable = ("experiment=dirichlet", "model.n=12", "sampler.points_per_dimension=512")
    assert train(tmp_path, *unstable, "reference.enabled=false") == 1
    assert "under their intrinsic value. The paper's energy is unstable" in capsys.readouterr().err
    pricer = tdgf_app.load(tmp_path)
    options = (np.linspace(0.8, 1.2, 41), 1, pricer.max_maturity)
    # By then, the base alone errs by 3e-3. Three steps later, the run errs by 1e-2.
    exact = tdgf_app.ReferencePricer(pricer.model).price(*options)
    assert pricer.price(*options) == pytest.approx(exact, abs=4e-3)


def test_a_price_far_under_the_payoff_is_divergence_in_any_recipe():
    solver = Solver(recipe(*TINY))
    step = solver.run_block(1, 0, None, solver.plain_descent())[1]
    solver.check(1, 0.0, step)
    step.snapshot.readouts[0, -1] -= 1e3
    with pytest.raises(tdgf_app.NumericalError, match=r"under its intrinsic value\. Lower"):
        solver.check(1, 0.0, step)


def test_the_traceback_is_there_for_the_asking(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("HYDRA_FULL_ERROR", "1")
    assert train(tmp_path / "run", "model.rho=3") == 2
    assert "in problem_of" in capsys.readouterr().err
    assert main(["train", "model.rho=3", f"hydra.sweep.dir={tmp_path}", "-m"]) == 1
    assert "in problem_of" in capsys.readouterr().err


def test_tensorboard_gets_curves_figures_and_hyperparameters(trained):
    events = EventAccumulator(str(trained(*TINY))).Reload()
    for tag in ("energy", "error/max", "error/relative_l2"):
        assert [event.step for event in events.Scalars(tag)] == [1, 2, 3, 4, 5]
    assert events.Tags()["images"] == ["prices_and_errors"]
    hyperparameters = events.PluginTagToContent("hparams")
    assert b"model.rho" in hyperparameters["_hparams_/session_start_info"]
    # With a list of columns in any run, the tab would lack the keys that only other runs have.
    assert "_hparams_/experiment" not in hyperparameters


def test_an_unknown_command_lists_the_known_ones(capsys):
    assert main(["trian"]) == 2
    assert "train, evaluate" in capsys.readouterr().err


def test_a_long_run_says_so(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("tdgf_app.training.progress.FORECAST_AFTER_SECONDS", 0)
    monkeypatch.setattr("tdgf_app.training.progress.LONG_RUN_SECONDS", 0)
    assert train(tmp_path, *TINY) == 0
    assert capsys.readouterr().out.count("It can be resumed") == 1
