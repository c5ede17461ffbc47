"""A fit, and how good it is."""

import dataclasses
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch

from tdgf_app.arrays import evenly
from tdgf_app.calibration.targets import Targets, chains_spot
from tdgf_app.calibration.volatilities import volatilities_of
from tdgf_app.calibration.weights import is_core
from tdgf_app.engines.base import Engine
from tdgf_app.engines.reference import reference_engine
from tdgf_app.engines.reference_engine import NoReferenceError
from tdgf_app.errors import warn
from tdgf_app.market.chain import Chain
from tdgf_app.market.fit_record import FitRecord
from tdgf_app.pricing.pricer import engine_of
from tdgf_app.pricing.request import Request
from tdgf_app.pricing.surface_pricer import SurfacePricer
from tdgf_app.pricing.trained import TrainedPricer
from tdgf_app.pricing.valuation import bounded_calls
from tdgf_app.torch_settings import own_torch_settings

SAMPLE_EXPIRIES, SAMPLE_STRIKES, SAMPLE_PATHS = 6, 8, 32_000
LARGE_GAP_BP = 25


class Check(NamedTuple):
    """The quotes that an independent pricer has priced again, with the fit's weights."""

    quotes: int
    error_bp: float
    network_error_bp: float
    gap_bp: float  # Between the two pricers.
    uncertainty_bp: float  # Its own.


@dataclasses.dataclass(frozen=True)
class Calibration:
    """A fit. Errors are root mean squares, in basis points of implied volatility.

    The independent pricer takes longer than the fit, so it runs when it is first asked for.
    """

    parameters: dict[str, float | list[list[float]]]
    pricer: TrainedPricer | SurfacePricer  # With those parameters.
    warnings: list[str]
    _targets: Targets = dataclasses.field(repr=False)
    _table: pd.DataFrame = dataclasses.field(repr=False)

    @property
    def chain(self) -> Chain:
        """Every quote, and whether the fit used it."""
        return self._targets.chain

    @property
    def assumptions(self) -> list[str]:
        """What was inferred in reading the quotes."""
        return self.chain.assumptions

    @cached_property
    def left_out(self) -> dict[int, str]:
        """From a line to the reason."""
        return self._targets.left_out()

    @property
    def network_error_bp(self) -> float:
        """Over all the quotes that were used, with the fit's weights."""
        return _gap(self._table, "network", "market")

    @property
    def core_error_bp(self) -> float | None:
        """Without weights, from a week to two years and near the money."""
        core = self._table[is_core(self._table)].assign(weight=1)
        return _gap(core, "network", "market") if len(core) else None

    @property
    def inside_spread(self) -> float | None:
        """Of the quotes that have a bid and an ask, the share that the model prices between."""
        return _share(self._table["is_inside"])

    @cached_property
    def expiries(self) -> pd.DataFrame:
        rows = [
            (maturity, len(part), _gap(part, "network", "market"), _share(part["is_inside"]))
            for maturity, part in self._table.groupby("maturity")
        ]
        return pd.DataFrame(rows, columns=["maturity", "quotes", "error_bp", "inside_spread"])

    @property
    def reference_error_bp(self) -> float | None:
        """None if the independent pricer did not converge."""
        return self.check and self.check.error_bp

    @cached_property
    @own_torch_settings()
    def quotes(self) -> pd.DataFrame:
        """Those that were used, with the `market`, `network` and `reference` volatilities."""
        table, engine = self._table.assign(reference=np.nan, doubt=np.nan), engine_of(self.pricer)
        try:
            reference = reference_engine(engine.model, engine.option, 1e-8, paths=SAMPLE_PATHS)
        except NoReferenceError:
            return table
        request = self._targets.request.select(torch.as_tensor(self._sample))
        found = volatilities_and_doubts(reference, request)
        table.loc[self._sample, ["reference", "doubt"]] = np.column_stack(found)
        return table

    @cached_property
    def check(self) -> Check | None:
        asked = self.quotes.loc[self._sample]
        if asked["reference"].isna().any():
            self._warn("the independent pricer did not converge here, so nothing checks the fit")
            return None
        pairs = ("reference", "market"), ("network", "market"), ("network", "reference")
        gaps = (_gap(asked.assign(zero=0), *pair) for pair in (*pairs, ("doubt", "zero")))
        check = Check(len(asked), *gaps)
        if check.gap_bp > LARGE_GAP_BP + check.uncertainty_bp:
            gap = f"{check.gap_bp:.0f} basis points from"
            self._warn(
                f"simulated prices lie {gap} the surface: do not trust contracts with dates"
                if self._has_surface
                else f"the network lies {gap} the independent pricer: train on this fit with "
                "fit=, or hold a parameter fixed"
            )
        return check

    @property
    def _has_surface(self) -> bool:
        return isinstance(self.pricer, SurfacePricer)

    def _warn(self, note: str) -> None:
        self.warnings.append(note)
        warn(note)

    @cached_property
    def _sample(self) -> np.ndarray:
        """The rows to price again: for a market, spread over the expiries and weighty strikes."""
        if not (engine_of(self.pricer).doubts_inception or self._has_surface):
            return np.arange(len(self._table))
        table = self._table[self._table["weight"] >= self._table["weight"].median() / 4]
        smiles = [part.sort_values("strike").index for _, part in table.groupby("maturity")]
        chosen = (smiles[index] for index in evenly(len(smiles), SAMPLE_EXPIRIES))
        return np.concatenate([rows[evenly(len(rows), SAMPLE_STRIKES)] for rows in chosen])


def unchecked_quotes(fit: Calibration) -> pd.DataFrame:
    """Its `quotes` before the check, with a column that says which it will price again."""
    return fit._table.assign(is_checked=fit._table.index.isin(fit._sample))


def fitted_quotes(engine: Engine, targets: Targets, weights: np.ndarray) -> pd.DataFrame:
    """The used ones, with the fit's `weight`, and the `market` and `network` volatilities."""
    table, request = targets.quotes.reset_index(drop=True), targets.request
    calls = bounded_calls(engine, request).calls
    prices = torch.where(request.is_call, calls, calls - request.y.expm1()).numpy()
    prices = prices * table["strike"] * table["discount"]
    is_inside = prices.between(table["bid"], table["ask"]).astype(float)
    return table.drop(columns=["used", "reason"]).assign(
        weight=weights,
        market=table["implied_volatility"],
        network=volatilities_of(calls, request).numpy(),
        is_inside=is_inside.where(table["bid"].notna() & table["ask"].notna()),
    )


def record_of(table: pd.DataFrame, chain: Chain) -> FitRecord:
    """From the `fitted_quotes`."""
    return FitRecord(
        last_expiry=float(table["maturity"].max()),
        error_bp=_gap(table, "network", "market"),
        volatility=float(np.average(table["market"], weights=table["weight"])),
        spot=chains_spot(chain),
        valuation_date=chain.valuation_date,
        underlying=next(iter(chain.underlyings), None),
        exercise=chain.exercise,
        dividends=chain.dividends,
    )


def volatilities_and_doubts(engine: Engine, request: Request) -> tuple[np.ndarray, np.ndarray]:
    """An engine's implied volatilities, and what its uncertainty comes to in them."""
    calls, doubt = bounded_calls(engine, request)
    own, higher = volatilities_of(torch.stack([calls, calls + doubt]), request).numpy()
    return own, higher - own


def _gap(table: pd.DataFrame, one: str, other: str) -> float:
    squares = (table[one] - table[other]).to_numpy() ** 2
    return 1e4 * float(np.sqrt(np.average(squares, weights=table["weight"])))


def _share(flags: pd.Series) -> float | None:
    return float(flags.mean()) if flags.notna().any() else None
