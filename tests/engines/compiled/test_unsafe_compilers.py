"""Compilers that bend floating-point arithmetic, and the checks that find them out."""

import ctypes
import re
import sys
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
import torch

import tdgf_app
from tdgf_app.engines.compiled import library, machine, machine_check
from tdgf_app.engines.compiled.plan import INSTRUCTION_LENGTH, KINDS
from tdgf_app.engines.network.layers import compiled_features, mlp
from tdgf_app.errors import TdgfWarning
from tdgf_app.paper import dgm_gradient
from tests.support import DATA, needs_a_compiler

pytestmark = needs_a_compiler
PRICER = DATA / "format_1" / "volatility_lifted.pt"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty one, in a process that has loaded no library."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    machine.machine.cache_clear()
    yield tmp_path / "tdgf"
    machine.machine.cache_clear()
    torch.set_flush_denormal(False)


@pytest.fixture
def wrap_compiler(tmp_path, monkeypatch):
    def wrap(script):
        (tmp_path / "wrapper").write_text(script)
        monkeypatch.setenv("CC", f"sh {tmp_path / 'wrapper'}")

    return wrap


def miscompiling(module, right, wrong):
    """A compiler's script. It is quick, since it does not optimise."""
    source = Path(module.__file__).with_suffix(".c")
    header = library.HEADERS / "vectors.h"
    assert right in source.read_text() + header.read_text()
    right = re.sub(r"[][*.]", r"\\\g<0>", right)
    return (
        f'for x; do shift; [ "$x" = \'{source}\' ] || set -- "$@" "$x"; done\n'
        f"grep -v '{header.name}' '{source}' | cat '{header}' - |\n"
        f"sed 's|{right}|{wrong}|' | cc -x c - \"$@\" -O0"
    )


def assert_sound_arithmetic():
    pricer = tdgf_app.load(PRICER)
    by_torch = pricer.price(torch.tensor(1.2, dtype=torch.float64), 1, 0.5).item()
    assert pricer.price(1.2, 1, 0.5) == pytest.approx(by_torch, abs=1e-9)
    assert sys.float_info.min / 2 > 0


@pytest.mark.parametrize("flags", ["-ffast-math", "-Ofast -funsafe-math-optimizations"])
def test_unsafe_flags_in_cc_are_overruled(cache, monkeypatch, flags):
    monkeypatch.setenv("CC", f"cc {flags}")
    assert_sound_arithmetic()
    assert machine.machine()


def test_torch_prices_if_the_compiler_insists_on_fast_math(cache, wrap_compiler):
    wrap_compiler('cc "$@" -ffast-math')
    with pytest.warns(TdgfWarning, match=r"machine\.c.* disagrees with torch"):
        assert_sound_arithmetic()
    assert machine.machine() is None
    assert not list(cache.glob("*"))


def test_a_wrong_library_in_the_cache_is_dropped(cache, wrap_compiler, monkeypatch):
    wrap_compiler(miscompiling(machine, "1 / 720.0f", "1 / 72.0f"))
    with monkeypatch.context() as patch:
        patch.setattr(machine, "agrees_with_torch", lambda run: True)
        assert machine.machine.__wrapped__()
    assert list(cache.glob("*"))
    with pytest.warns(TdgfWarning, match="disagrees with torch"):
        assert machine.machine() is None
    assert not list(cache.glob("*"))


@pytest.mark.parametrize(
    ("right", "wrong"),
    [("5.f / 39", "5.f / 38"), ("float bend = 2", "float bend = 1")],
    ids=["forward", "backward"],
)
def test_a_wrong_kernel_is_not_used(wrap_compiler, right, wrong):
    wrap_compiler(miscompiling(dgm_gradient, right, wrong))
    with pytest.warns(TdgfWarning, match=r"dgm_gradient\.c.* disagrees with torch"):
        assert dgm_gradient.kernel.__wrapped__() is None


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("drift[i] -= value", "drift[i] += value"),
        ("-= 2 * weighted", "-= weighted"),
        ("sums[i] += factors", "sums[i] = factors"),
    ],
    ids=["forward", "backward", "gram"],
)
def test_a_wrong_kernel_for_plain_layers_is_not_used(cache, wrap_compiler, right, wrong):
    wrap_compiler(miscompiling(compiled_features, right, wrong))
    with pytest.warns(TdgfWarning, match=r"compiled_features\.c.* disagrees with torch"):
        assert mlp.kernel.__wrapped__() is None


def test_loading_a_library_keeps_the_callers_flush_to_zero(cache, tmp_path):
    (tmp_path / "empty.c").write_text("int nothing;")
    if not torch.set_flush_denormal(True):
        pytest.skip("this processor cannot flush to zero")
    assert isinstance(library.compiled(tmp_path / "empty.c", [], check=bool), ctypes.CDLL)
    assert sys.float_info.min / 2 == 0


def test_the_check_runs_every_instruction_in_both_precisions():
    seen = set()

    def run(plan, inputs, matrix, shape):
        code = np.frombuffer(plan.code, np.int64)
        instructions = code[len(code) % INSTRUCTION_LENGTH :].reshape(-1, INSTRUCTION_LENGTH)
        seen.update((KINDS[kind], is_single) for kind, is_single in instructions[:, [0, 5]])
        return machine.run(plan, inputs, matrix, shape)

    assert machine_check.agrees_with_torch(run)
    assert seen == {(kind, is_single) for kind in KINDS for is_single in (0, 1)}


@pytest.mark.parametrize("load", [machine.machine, dgm_gradient.kernel])
@pytest.mark.parametrize(
    "mode",
    [
        nullcontext,
        torch.inference_mode,
        lambda: torch.autocast("cpu"),
        lambda: torch.device("meta"),
    ],
    ids=["plain", "inference", "autocast", "meta"],
)
def test_the_checks_neither_heed_nor_change_the_callers_torch(wrap_compiler, cache, load, mode):
    wrap_compiler('cc "$@" -O0')
    random_state = torch.get_rng_state()
    with mode():
        assert load.__wrapped__()
    assert torch.equal(torch.get_rng_state(), random_state)
