"""Every figure of one unit of each position, by whichever method can price it."""

import math
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import torch

from tdgf_app.books.deals import Effort
from tdgf_app.contracts import American, Barrier
from tdgf_app.engines.base import Engine
from tdgf_app.faults import Problems, note
from tdgf_app.pricing.dated.estimate import Estimate, standard_error
from tdgf_app.pricing.doubts import doubts
from tdgf_app.pricing.refusals import note_faults, with_usual_yields
from tdgf_app.pricing.valuation import value
from tdgf_app.risks.listed import Americans, Europeans
from tdgf_app.risks.marks import SHORTEST, Marks
from tdgf_app.risks.moves import BUCKETS, bucket_of
from tdgf_app.risks.positions import Positions
from tdgf_app.risks.scenarios import GREEKS, Bucket, Scenarios
from tdgf_app.risks.simulated import simulate_deals

ROWS_AT_ONCE = 8192  # So that their arrays stay in the processor's cache.
SPOT_STEP = 1e-4  # As a share, over √τ.


class Figures:
    def __init__(
        self, positions: Positions, marks: Marks, scenarios: Scenarios, effort: Effort
    ) -> None:
        self.positions, self._marks = positions, marks
        names = (*GREEKS, *map(Bucket, range(len(BUCKETS))), *scenarios)
        self.means: dict[Hashable, np.ndarray] = {x: np.zeros(len(positions)) for x in names}
        self.doubts: Problems = {}
        self.volatilities = np.full(len(positions), np.nan)  # The implied ones of listed options.
        self._add_underlying(scenarios)
        listed = {Europeans: positions.is_european, Americans: positions.is_american}
        for kind, mask in listed.items():
            self._add_listed(kind, mask, scenarios)
        self._deals = simulate_deals(positions, marks, scenarios, effort)
        for row in np.flatnonzero(positions.deal_index >= 0).tolist():
            figures, reasons, _ = self._deals[positions.deal_index[row]]
            self._set(np.array(row), {name: np.array(x.mean) for name, x in figures.items()})
            if reasons:
                self.doubts[row] = "; ".join(reasons)
        self._is_exact = np.zeros(len(positions), bool)  # Whether the pricer has given its value.
        is_able = ~positions.is_digital | marks.european.has_derivatives
        self._take_prices(marks.european, positions.is_european & is_able)
        if isinstance(option := marks.engine.option, American):
            self._take_prices(marks.engine, positions.is_american)
        elif isinstance(option, Barrier):
            self._take_prices(marks.engine, positions.side == option.side)
        for kind, mask in listed.items():
            for rows in _batches(mask & ~self._is_exact):
                slides = kind(positions.select(rows), marks).slides()
                self.means["model_delta"][rows] = self.means["delta"][rows] + slides

    @property
    def least_volatilities(self) -> np.ndarray:
        """For a simulated position, it is the least one at the money."""
        least = np.array([*(x.least_volatility for x in self._deals), np.nan])
        return np.asarray(np.fmin(self.volatilities, least[self.positions.deal_index]))

    def standard_error(self, name: Hashable, rows: np.ndarray, sizes: np.ndarray) -> float:
        """Of the figure's sum over so many units of some `rows`.

        The deals share their paths, so their noise adds path by path. Other errors add in full.
        """
        deals = self.positions.deal_index[rows]
        is_noisy = (deals >= 0) & ~(self._is_exact[rows] & (name in ("value", "model_delta")))
        nets = np.bincount(deals[is_noisy], sizes[is_noisy])
        held = [(nets[x], self._deals[x].figures[name]) for x in np.flatnonzero(nets)]
        if not held:
            return 0.0
        noise = standard_error(
            torch.tensor([[net * x for x in own.samples] for net, own in held]).sum(0)
        )
        return math.hypot(noise, sum(abs(net) * _bias(own) for net, own in held))

    def value_errors(self) -> np.ndarray:
        """The standard error of each position's value."""
        errors = np.array([*(x.figures["value"].error for x in self._deals), 0.0])
        return np.where(self._is_exact, 0, errors[self.positions.deal_index])

    def _set(self, rows: np.ndarray, figures: dict[Hashable, np.ndarray]) -> None:
        for name, values in figures.items():
            self.means[name][rows] = values

    def _add_underlying(self, scenarios: Scenarios) -> None:
        rows = self.positions.is_underlying
        spot = self.positions.spot[rows]
        self._set(rows, {name: spot * np.expm1(move.spot) for name, move in scenarios.items()})
        self._set(rows, {"value": spot, "delta": np.ones(1), "model_delta": np.ones(1)})

    def _add_listed(self, kind: type[Europeans], mask: np.ndarray, scenarios: Scenarios) -> None:
        for rows in _batches(mask):
            listed = kind(self.positions.select(rows), self._marks)
            found, buckets = listed.figures(scenarios), bucket_of(listed.positions.maturity)
            found |= {Bucket(x): found["vega"] * (buckets == x) for x in range(len(BUCKETS))}
            self._set(rows, found)
            self.volatilities[rows] = listed.volatility
            request, own = listed.positions.request(self._marks.model.state_size), Problems()
            for doubt in doubts(self._marks.engine, request):
                note(own, *doubt)
            self.doubts |= {int(rows[place]): reason for place, reason in own.items()}

    def _take_prices(self, engine: Engine, mask: np.ndarray) -> None:
        """The pricer's own values and deltas, for those of the rows that it can price."""
        for rows in _batches(mask):
            request = self.positions.select(rows).request(engine.model.state_size)
            refused: Problems = {}
            note_faults(engine, with_usual_yields(request), refused)
            able = np.delete(np.arange(len(rows)), list(refused))
            rows, request = rows[able], request.select(torch.from_numpy(able))
            step = SPOT_STEP * request.spot * request.maturity.clamp(min=SHORTEST).sqrt()
            middle, higher, lower = (
                value(engine, replace(request, spot=request.spot + x * step)).price
                for x in (0, 1, -1)
            )
            delta = (higher - lower) / (2 * step)
            self._set(rows, {"value": middle.numpy(), "model_delta": delta.numpy()})
            self._is_exact[rows] = True


def _batches(mask: np.ndarray) -> list[np.ndarray]:
    rows = np.flatnonzero(mask)
    return np.array_split(rows, -(-len(rows) // ROWS_AT_ONCE)) if len(rows) else []


def _bias(estimate: Estimate) -> float:
    return estimate._replace(sampling=0).error
