"""How long training takes."""

from collections.abc import Iterator

import numpy as np
import torch

from benchmarks.runs import Runs, Trained, measured, medians
from tdgf_app.files import stored_json
from tdgf_app.paper.cases import CASES as PAPER_CASES
from tdgf_app.paper.dgm_gradient import kernel
from tdgf_app.paper.reproduction import seconds_per_stage
from tests.support import grid_error, recipe

Rows = Iterator[tuple[str, str, str, str]]
CASE = "lifted_20_skew"
ROUNDS = 5


def row_of(name: str, run: Trained, error: float, default: Trained) -> tuple[str, str, str, str]:
    what = f"Train {name} ({run.process.megabytes:.0f} MB)"
    return (
        what,
        f"{run.seconds:.1f} s",
        f"{error:.1e}",
        f"{run.seconds / default.seconds:.2f} × default",
    )


def training(runs: Runs, baseline: str | None) -> Rows:
    default = runs()
    yield row_of("the default", default, grid_error(default.pricer, CASE), default)
    rivals = {
        "default": (),
        "quick": ("experiment=quick",),
        "n = 1": ("model.n=1",),
        "n = 100": ("model.n=100",),
        "n = 1 unmeasured": ("model.n=1", "reference.enabled=false"),
        "n = 100 unmeasured": ("model.n=100", "reference.enabled=false"),
    }
    scripts = dict.fromkeys(rivals, "train.py") | ({"baseline": baseline} if baseline else {})
    found: dict[str, list[tuple[float, float]]] = {name: [] for name in scripts}
    for turn in range(ROUNDS):  # They take turns, so that a slow spell hits them all.
        for index, (name, script) in enumerate(scripts.items()):
            folder = runs.folder / f"rival-{index}-{turn}"
            process = measured(script, *rivals.get(name, ()), f"hydra.run.dir={folder}")
            found[name].append(
                (stored_json(folder / "metrics.json")["train_seconds"], process.seconds)
            )
    times = {name: np.median(pairs, axis=0) for name, pairs in found.items()}
    for name, other in (
        ("default", "baseline"),
        ("quick", "baseline"),
        ("quick", "default"),
        ("n = 100", "n = 1"),
        ("n = 100 unmeasured", "n = 1 unmeasured"),
    ):
        if other in times:
            (own, whole), (theirs, their_whole) = times[name], times[other]
            yield (
                f"{name} against {other}, medians of {ROUNDS}",
                f"{own:.1f} and {theirs:.1f} s; processes {whole:.1f} and {their_whole:.1f} s",
                "",
                f"{own / theirs:.2f}",
            )
    for name, override in (
        ("ten times the points", "sampler.points=50400"),
        ("`experiment=precise`", "experiment=precise"),
    ):
        yield row_of(name, runs(override), grid_error(runs(override).pricer, CASE), default)


def stages(runs: Runs) -> Rows:
    """One Adam stage of the paper's recipes, on one thread."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    kernel()
    for case in ("black_scholes", "heston", "lifted_1", "lifted_5", "lifted_20"):
        for experiment in ("paper", "dgm"):
            seconds = seconds_per_stage(recipe(f"experiment={experiment}", *PAPER_CASES[case]))
            ratio = ""
            if experiment == "paper" and case in ("black_scholes", "heston"):
                (plain,) = medians([_PlainStage(1 + (case == "heston"))], 40)
                ratio = f"{plain / seconds:.1f} × faster than plain autograd ({1e3 * plain:.0f} ms)"
            yield (
                f"A `{experiment}` stage, `{case}`, one thread",
                f"{1e3 * seconds:.1f} ms",
                "",
                ratio,
            )
    torch.set_num_threads(threads)


class _PlainStage(torch.nn.Module):
    """The work of a stage as one would first write it: a layer for each gate, and autograd."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.size, self.first, self.last = size, torch.nn.Linear(size, 50), torch.nn.Linear(50, 1)
        self.gates = torch.nn.ModuleList(torch.nn.Linear(50 + size, 50) for _ in range(12))
        self.adam = torch.optim.Adam(self.parameters(), 3e-4)

    def value_and_gradient(self, x: torch.Tensor, keep: bool) -> tuple[torch.Tensor, torch.Tensor]:
        units = self.first(x).tanh()
        for layer in range(0, 12, 4):
            both = torch.cat([x, units], 1)
            z, g, r = (gate(both).tanh() for gate in self.gates[layer : layer + 3])
            units = (1 - g) * self.gates[layer + 3](torch.cat([x, units * r], 1)).tanh() + z * units
        value = torch.nn.functional.softplus(self.last(units))
        return value, torch.autograd.grad(value.sum(), x, create_graph=keep)[0]

    def forward(self) -> None:
        x = torch.rand(600 * self.size, self.size, requires_grad=True)
        old, old_slope = (part.detach() for part in self.value_and_gradient(x, False))
        new, slope = self.value_and_gradient(x, True)
        self.adam.zero_grad()
        ((new - old) ** 2 + 0.01 * (slope**2 + old_slope * new)).mean().backward()
        self.adam.step()
