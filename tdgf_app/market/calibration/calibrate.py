"""Calibration of a parametric pricer to implied volatilities."""

import datetime
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from tdgf_app.engine import Engine
from tdgf_app.errors import InputError, TdgfWarning
from tdgf_app.market.calibration.least_squares import Fit, best_fit, uncertainties
from tdgf_app.market.calibration.targets import Targets, targets_of
from tdgf_app.market.chain import Chain, Source, chain_of
from tdgf_app.market.quotes.carry import Rates
from tdgf_app.market.quotes.screening import TWIN
from tdgf_app.market.rows.hints import Hints
from tdgf_app.market.rows.names import QUOTES
from tdgf_app.market.rows.table import Table
from tdgf_app.market.states import state_keys
from tdgf_app.models.affine import AffineModel
from tdgf_app.models.parameter_ranges import Ranges, models_at
from tdgf_app.pricing.implied_volatility import deviation_of
from tdgf_app.pricing.pricer import engine_of
from tdgf_app.pricing.request import Request
from tdgf_app.pricing.trained import TrainedPricer
from tdgf_app.pricing.valuation import bounded_calls
from tdgf_app.ranges import Range
from tdgf_app.reference.engines import reference_engine
from tdgf_app.solver.family import Family
from tdgf_app.solver.solution import Solution

STARTS = Range(1, 100, whole=True)
# A parameter is undetermined if errors of this much volatility move it by this share of its range.
QUOTE_NOISE, LOOSE_SHARE = 1e-3, 0.25
POOR_FIT_BP = 100


@dataclass(frozen=True)
class Calibration:
    """A fit. Errors are weighted root mean squares, in basis points of implied volatility."""

    parameters: dict[str, float]
    pricer: TrainedPricer  # With those parameters.
    network_error_bp: float
    reference_error_bp: float | None  # None if the reference did not converge.
    quotes: pd.DataFrame  # Those that were used, with the three implied volatilities.
    left_out: dict[int, str]  # From a line to the reason.
    warnings: list[str]
    assumptions: list[str]  # What was inferred in reading the quotes.
    chain: Chain  # Every quote, and whether the fit used it.


def calibrate(
    pricer: TrainedPricer,
    quotes: Source | Chain,
    *,
    fixed: Mapping[str, float] | None = None,
    starts: int = 3,
    spot: float | None = None,
    valuation_date: str | datetime.date | None = None,
    expiry: str | datetime.date | None = None,
    columns: Mapping[str, str | None] | None = None,
    quoted: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
) -> Calibration:
    """Fit the parameters that `pricer` was trained over, except those that are `fixed`.

    `quotes` is what `read_chain` returns, or what it takes, with the same keywords.
    """
    if not (isinstance(pricer, TrainedPricer) and pricer.ranges):
        raise InputError("calibration needs a pricer that was trained with experiment=parametric")
    fixed, starts = dict(fixed or {}), STARTS.check("starts", starts)
    pricer = pricer.with_parameters(**fixed)
    engine: Any = engine_of(pricer)
    hints = Hints(spot, valuation_date, expiry, columns, quoted, decimal, date_order, encoding)
    targets = _read(quotes, hints, engine)
    request, weights = targets.request, targets.quotes["weight"].to_numpy()
    volatilities = targets.quotes["implied_volatility"].to_numpy()
    free = {key: ends for key, ends in pricer.ranges.items() if key not in fixed}
    notes = []
    if free:
        scale = np.sqrt(weights / weights.mean())

        def misfits(shares: np.ndarray) -> np.ndarray:
            calls = _calls_of(engine.solution, models_at(pricer.model, free, shares), request)
            return scale * (volatilities_of(calls, request) - volatilities)

        fit = best_fit(misfits, len(free), starts)
        (model,) = models_at(pricer.model, free, fit.shares[None])
        pricer = pricer.with_parameters(**{key: getattr(model, key) for key in free})
        notes = list(_doubts(fit, free))
    result = _assess(pricer, targets, notes)
    for note in result.warnings:
        warnings.warn(note, TdgfWarning, stacklevel=2)
    return result


def _read(quotes: Source | Chain, hints: Hints, engine: Engine) -> Targets:
    if isinstance(quotes, Chain):
        if hints != Hints():
            raise InputError(
                "the chain is read already: give spot, columns and so on to read_chain"
            )
        return targets_of(quotes, engine, "the chain")
    table, model = Table(quotes, hints, with_quotes=True), engine.model
    state_keys(model, table.name, table.state_headings())
    if table.columns.keys().isdisjoint(QUOTES):
        raise table.outline.refusal(
            "needs a column price or implied_volatility, or bid and ask: name one as in "
            "columns.price=NAME"
        )
    return targets_of(chain_of(table, Rates(model.rate, model.dividend_yield)), engine, table.name)


@torch.inference_mode()
def _calls_of(solution: Solution, models: Sequence[AffineModel], request: Request) -> Tensor:
    """(models, quotes), in one pass through each time step's network."""
    sets = max(len(models), 2)
    family = Family.of(solution.setting, [*models, *models][:sets])
    maturities, index = request.maturity.unique(return_inverse=True)
    inception = maturities.new_zeros(sets, len(maturities), models[0].state_size)
    rows = (torch.arange(len(models))[:, None] * len(maturities) + index).flatten()
    points = family.points(maturities, inception).select(rows)
    points = replace(points, y=request.y.repeat(len(models))).with_some_variance()
    return solution.calls_at(points).view(len(models), -1)


def volatilities_of(calls: Tensor, request: Request) -> np.ndarray:
    """Always a number, also for a price at a bound, since an optimiser needs one."""
    y, shape = request.y, calls.shape
    ceiling = y.exp().clamp(max=1)
    time_value = (calls - y.expm1().clamp(min=0)).clamp(1e-12 * ceiling, (1 - 1e-9) * ceiling)
    deviation = deviation_of(y.expand(shape), time_value)
    return (deviation / request.maturity.sqrt()).numpy()


def _doubts(fit: Fit, free: Ranges) -> Iterator[str]:
    if not fit.converged:
        yield "the optimiser stopped before it converged"
    for (key, (low, high)), share in zip(free.items(), fit.shares, strict=True):
        if not 1e-3 < share < 1 - 1e-3:
            yield f"{key} ended on a bound of its trained range [{low:g}, {high:g}]"
    doubts = zip(free, uncertainties(fit, QUOTE_NOISE), strict=True)
    if loose := [key for key, doubt in doubts if doubt > LOOSE_SHARE]:
        yield f"the quotes do not determine {', '.join(loose)}: add quotes, or hold some fixed"


def _assess(pricer: TrainedPricer, targets: Targets, notes: list[str]) -> Calibration:
    request, table = targets.request, targets.quotes.reset_index(drop=True)
    table = table[["spot", "strike", "maturity", "line", "weight"]].assign(
        market=table["implied_volatility"]
    )
    network = engine_of(pricer)
    engines = {
        "network": network,
        "reference": reference_engine(pricer.model, network.option, 1e-8),
    }
    errors = {}
    for name, engine in engines.items():
        table[name] = volatilities_of(bounded_calls(engine, request).calls, request)
        squares = (table[name] - table["market"]).to_numpy() ** 2
        errors[name] = 1e4 * float(np.sqrt(np.average(squares, weights=table["weight"])))
    if errors["network"] > POOR_FIT_BP:
        notes.append(f"the model fits these quotes poorly, to {errors['network']:.0f} basis points")
    quotes = targets.chain.quotes
    # Leaving out a twin loses nothing, and is no cause for a warning.
    if len(lost := quotes[~quotes["used"] & (quotes["reason"] != TWIN)]):
        line, reason = lost[["line", "reason"]].iloc[0]
        notes.append(f"{len(lost)} quotes are left out, first line {line}: {reason}")
    return Calibration(
        parameters={key: getattr(pricer.model, key) for key in pricer.ranges},
        pricer=pricer,
        network_error_bp=errors["network"],
        reference_error_bp=None if np.isnan(errors["reference"]) else errors["reference"],
        quotes=table,
        left_out=targets.left_out(),
        warnings=notes,
        assumptions=targets.chain.assumptions,
        chain=targets.chain,
    )
