"""Trains the runs of a reproduction, each to its budget, and gathers them for the report."""

import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import torch

from tdgf_app.engines.network.solver.solver import Recipe, Solver
from tdgf_app.errors import InputError, NumericalError
from tdgf_app.files import stored_json, write_json
from tdgf_app.paper.cases import BUDGETED, CASES, RECIPES
from tdgf_app.paper.report import Cell, write_report
from tdgf_app.pricing.storage import load_network
from tdgf_app.training import run_folder
from tdgf_app.training.assemble import recipe_of
from tdgf_app.training.config import Config, compose
from tdgf_app.training.job import Job

PLAN = "budget.json"
PROBE_SECONDS = 3


def seconds_per_stage(recipe: Recipe) -> float:
    """Processor time over the number of threads, which other programs disturb least."""
    solver = Solver(recipe)
    descent, k = solver.plain_descent(), min(2, recipe.setting.grid.steps)
    previous = solver.network.snapshot() if k > 1 else None
    start, stages = time.process_time(), 0
    while (elapsed := (time.process_time() - start) / torch.get_num_threads()) < PROBE_SECONDS:
        solver.run_block(k, 0, previous, descent)
        stages += recipe.blocks(k)[0]
    return elapsed / stages


def total_stages(config: Config) -> int:
    optimiser = config["optimizer"]
    return int(config["time_grid"]["steps"] * optimiser["stages"] + optimiser["first_step_stages"])


@dataclass
class Reproduction:
    folder: Path
    threads: int | None = None

    def __post_init__(self) -> None:
        if self.threads:
            torch.set_num_threads(self.threads)

    def refuse_other_budget(self, recipe: str, case: str, budget: float | None) -> None:
        folder = self.folder / recipe / case
        if (planned := stored_json(folder / PLAN).get("seconds", budget)) != budget:
            spelt = "the full budget" if planned is None else f"{planned:g} s"
            raise InputError(
                f"{folder} was started with {spelt}: ask for that, or move this one folder out of "
                f"{self.folder} to start it again"
            )

    def train(self, recipe: str, case: str, budget: float | None) -> bool:
        """Whether the run finished. `budget` is in seconds, or None for all the paper's stages."""
        overrides = [*RECIPES[recipe], *CASES[case]]
        folder, config = self.folder / recipe / case, compose(overrides)
        if recipe in BUDGETED:
            config["optimizer"] = self._planned_optimiser(folder, config, budget)
        if stored_json(folder / run_folder.STATUS).get("status") == "finished":
            return True
        print(f"{recipe}/{case}: {total_stages(config)} stages", flush=True)
        try:
            Job(config, folder, overrides).train()
        except (NumericalError, run_folder.BusyFolderError) as error:
            print(f"{recipe}/{case} is left out: {error}")
            return False
        return True

    def _planned_optimiser(self, folder: Path, config: Config, budget: float | None) -> Config:
        """The plan is stored, since a second probe would give a slightly different run."""
        if plan := stored_json(folder / PLAN):
            return dict(plan["optimizer"])
        optimiser = dict(config["optimizer"])
        stages = None if budget is None else int(budget / seconds_per_stage(recipe_of(config)))
        if stages is not None and stages < total_stages(config):
            optimiser["stages"] = max(stages // config["time_grid"]["steps"], 1)
        folder.mkdir(parents=True, exist_ok=True)
        write_json(folder / PLAN, {"seconds": budget, "optimizer": optimiser})
        return optimiser

    def report(self) -> dict[str, pd.DataFrame]:
        """Writes the figures and tables, and returns the tables by their titles."""
        cells = []
        for case in CASES:
            for recipe in RECIPES:
                folder = self.folder / recipe / case
                metrics = stored_json(folder / "metrics.json")
                if metrics and (config := run_folder.stored_config(folder)):
                    full = total_stages(compose(RECIPES[recipe]))
                    counts = (total_stages(config), full, metrics["train_seconds"])
                    cells.append(Cell(case, recipe, load_network(folder), *counts))
        return write_report(cells, self.folder)
