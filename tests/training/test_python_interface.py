"""`tdgf_app.train`."""

import dataclasses
import json
import os
import subprocess
import sys

import numpy as np
import pytest

import tdgf_app
from tests.support import CRUDE, CRUDE_TWIN, ROOT, TINY, sample_prices, train

QUICK = (*CRUDE, "tolerance=1")

# As hostile a caller as a notebook can be. It prints the parts of the process that have changed.
CALLER = """
import logging, os, random, signal, sys, tempfile, warnings
import hydra, numpy, omegaconf, torch, tdgf_app
from hydra.core.global_hydra import GlobalHydra
from tests.support import sample_prices

def state():
    return dict(
        environment=dict(os.environ), path=list(sys.path), argv=list(sys.argv), cwd=os.getcwd(),
        filters=list(warnings.filters), show=warnings.showwarning,
        logs=[(x.level, x.handlers[:]) for x in map(logging.getLogger, ("", "lightning.pytorch"))],
        signals=[signal.getsignal(x) for x in (signal.SIGINT, signal.SIGTERM)],
        random=(random.getstate(), numpy.random.get_state()[1].tolist()),
        torch_random=torch.get_rng_state().tolist(),
        torch=(torch.get_num_threads(), torch.get_default_dtype(), torch.is_grad_enabled()),
        deterministic=torch.are_deterministic_algorithms_enabled(),
        hydra=GlobalHydra.instance().hydra, now=omegaconf.OmegaConf.create({"x": "${now:%Y}"}).x,
    )

torch.set_default_dtype(torch.float64)
torch.set_num_threads(3)
os.environ["PL_GLOBAL_SEED"] = "7"
with hydra.initialize(version_base="1.2"), torch.inference_mode():
    omegaconf.OmegaConf.register_new_resolver("now", lambda _: "mine", replace=True)
    before = state()
    pricers = [tdgf_app.train(overrides=sys.argv[1:]) for _ in range(2)]
    print([key for key, value in state().items() if value != before[key]])
print([sample_prices(pricer).tolist() for pricer in pricers])
"""


def test_it_gives_the_commands_prices_twice_and_leaves_no_trace(trained, tmp_path):
    overrides = (*QUICK, "model=heston", "trainer.threads=1")
    environment = {**os.environ, "TMPDIR": str(tmp_path), "PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-c", CALLER, *overrides, "+trainer.deterministic=true"]
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    changed, prices = result.stdout.splitlines()[-2:]
    assert changed == "[]"
    for each in json.loads(prices):
        assert np.array(each) == pytest.approx(sample_prices(trained(*overrides)), abs=1e-12)
    # Importing torch's optimisers makes an empty folder of its own.
    assert [x for x in tmp_path.rglob("*") if not x.name.startswith("torchinductor")] == []


def test_the_arguments_mean_what_the_keys_do_and_a_folder_resumes(tmp_path, capsys):
    model = tdgf_app.Heston(rho=-0.4, vol_of_vol=0.35)
    arguments = {"maturity": 2, "seed": 3, "folder": tmp_path / "python", "overrides": QUICK}
    pricer = tdgf_app.train(model, **arguments)
    keys = [f"model.{key}={value}" for key, value in dataclasses.asdict(model).items()]
    assert (
        train(tmp_path / "typed", "model=heston", *keys, "option.maturity=2", "seed=3", *QUICK) == 0
    )
    assert (sample_prices(pricer) == sample_prices(tmp_path / "typed")).all()
    (tmp_path / "python" / "checkpoints" / "step_0005.pt").unlink()
    assert (sample_prices(tdgf_app.train(model, **arguments)) == sample_prices(pricer)).all()
    assert "Resuming after 4" in capsys.readouterr().out
    with pytest.raises(tdgf_app.InputError, match=r"model\.rho is -0\.4 there and 0\.1 here"):
        tdgf_app.train(dataclasses.replace(model, rho=0.1), **arguments)


def test_a_model_need_not_be_importable():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Labelled(tdgf_app.Heston):
        label: str = "${mine}"

    model = Labelled(rho=-0.5)
    pricer = tdgf_app.train(
        model, option="american_put", overrides=[*QUICK, *CRUDE_TWIN, "reference.enabled=false"]
    )
    assert pricer.model is model
    with pytest.raises(tdgf_app.InputError, match="kind"):
        pricer.price(1, 1, 1, "call")


def test_doubts_are_warnings():
    with pytest.warns(tdgf_app.TdgfWarning, match="less accurate than tolerance=1e-09"):
        tdgf_app.train("black_scholes", overrides=[*TINY, "tolerance=1e-9"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": tdgf_app.Heston}, "model must be a model object or a name"),
        ({"model": "merton"}, "model must be one of"),
        ({"model": tdgf_app.Heston(), "overrides": ["model.rho=0"]}, "model.rho is set by"),
        ({"seed": 1, "overrides": ["seed=2"]}, "seed is set by an argument and an override"),
        ({"maturity": -1}, "maturity must be"),
        ({"experiment": "fast"}, "experiment must be one of"),
        ({"overrides": "seed=2"}, "overrides must be a list"),
        ({"overrides": ["model.n=1,5"]}, "call train once for each"),
        ({"overrides": ["model.m=1"]}, "unknown key model.m"),
        ({"overrides": ["hydra.run.dir=x"]}, "use folder="),
        ({"overrides": ["trainer.fast_dev_run=true"]}, "no pricer to return"),
    ],
)
def test_bad_arguments_are_refused_and_leave_no_folder(tmp_path, arguments, message):
    with pytest.raises(tdgf_app.InputError, match=message):
        tdgf_app.train(**arguments, folder=tmp_path / "run")
    assert not (tmp_path / "run").exists()
