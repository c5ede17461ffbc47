"""The paper's error figures and timing tables, from finished runs."""

import functools
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from tdgf_app.engines.base import Engine
from tdgf_app.engines.fourier.paper_cos import paper_cos_calls
from tdgf_app.engines.network.engine import BaseEngine, NetworkEngine
from tdgf_app.engines.reference import reference_engine
from tdgf_app.files import write_atomically
from tdgf_app.models.affine import AffineModel
from tdgf_app.pricing.sample_options import grid_request
from tdgf_app.pricing.valuation import value
from tdgf_app.reports.accuracy import PAPER_MONEYNESS, ReferencePrices, paper_times
from tdgf_app.reports.plotting import panels, save_figure


class Cell(NamedTuple):
    case: str
    recipe: str
    engine: NetworkEngine
    stages: int
    full_stages: int
    seconds: float

    @property
    def mark(self) -> str:
        return f" (reduced: {self.stages} stages)" * (self.stages < self.full_stages)

    @property
    def training_time(self) -> str:
        """A reduced run also says what all stages would take, to compare with the paper."""
        if not self.mark:
            return f"{self.seconds:.0f}"
        whole = float(f"{self.seconds * self.full_stages / self.stages:.2g}")
        return f"{self.seconds:.0f} (reduced: about {whole:.0f} in full)"


def write_report(cells: Sequence[Cell], folder: Path) -> dict[str, pd.DataFrame]:
    """Write a figure for each case and four tables. Returns the tables by their titles."""
    cases = dict.fromkeys(cell.case for cell in cells)
    rows = [
        {"case": case, **row}
        for case in cases
        for row in _measure([cell for cell in cells if cell.case == case], folder / f"{case}.png")
    ]
    titles = {
        "max_error": "Largest error on the paper's grid",
        "relative_l2_error": "Largest relative L2 error over its 34 times",
        "training_seconds": "Training time in seconds",
        "pricing_seconds": "Seconds to price 47 options, averaged over the 34 times",
    }
    tables = {}
    for name, title in titles.items() if rows else ():
        long = pd.DataFrame(rows).dropna(subset=name)
        wide = long.pivot(index="case", columns="method", values=name)
        table = wide.loc[list(cases), long["method"].unique()].fillna("").reset_index()
        write_atomically(folder / f"{name}.csv", table.to_csv(index=False).encode())
        tables[title] = table
    return tables


def _measure(cells: Sequence[Cell], figure_path: Path) -> list[dict[str, str]]:
    setting = cells[0].engine.solution.setting
    model, times = setting.model, paper_times(setting.grid.maturity)
    reference = reference_engine(model, setting.option, 1e-9)
    whole = ReferencePrices.of(reference, grid_request(setting, times, PAPER_MONEYNESS))
    parts = [whole.at(maturity) for maturity in times]
    figure, (relative_axis, largest_axis) = panels(1, 2)
    rows = []
    for cell in (*cells, None):
        engine = cell.engine if cell else BaseEngine(setting)
        name, mark = (cell.recipe, cell.mark) if cell else ("base alone", "")
        largest, relative, *_ = np.array([part.errors(engine) for part in parts], dtype=float).T
        relative_axis.semilogy(times, relative)
        largest_axis.semilogy(times, largest, label=name + mark)
        row = {
            "method": name,
            "max_error": f"{largest.max():.1e}{mark}",
            "relative_l2_error": f"{relative.max():.1e}{mark}",
            "pricing_seconds": _seconds(functools.partial(_price, engine), parts),
        }
        rows.append(row | ({"training_seconds": cell.training_time} if cell else {}))
    relative_axis.set(xlabel="maturity (years)", title="Relative L2 error")
    largest_axis.set(xlabel="maturity (years)", title="Largest error")
    figure.legend(loc="outside lower center", ncols=3)
    figure.suptitle(cells[0].case)
    save_figure(figure, figure_path)

    seconds = _seconds(functools.partial(_price, reference), parts)
    rows.append({"method": "reference", "pricing_seconds": seconds})
    if isinstance(model, AffineModel):
        seconds = _seconds(functools.partial(_price_as_the_paper, model), parts)
        rows.append({"method": "paper's COS", "pricing_seconds": seconds})
    return rows


def _price(engine: Engine, part: ReferencePrices) -> None:
    value(engine, part.request)


def _price_as_the_paper(model: AffineModel, part: ReferencePrices) -> None:
    request = part.request
    paper_cos_calls(model, float(request.maturity[0]), request.y.numpy(), request.state.numpy())


def _seconds(price: Callable[[ReferencePrices], None], parts: Sequence[ReferencePrices]) -> str:
    start = time.perf_counter()
    for part in parts:
        price(part)
    return f"{(time.perf_counter() - start) / len(parts):.2g}"
