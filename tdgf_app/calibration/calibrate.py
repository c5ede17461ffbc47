"""Calibration of a family to implied volatilities."""

import datetime
import os
from collections.abc import Iterator, Mapping
from dataclasses import fields, replace

import numpy as np
import torch
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from tdgf_app.books.states import state_keys
from tdgf_app.calibration.expiries import looks_like_a_volatility_index
from tdgf_app.calibration.fits import fit_family
from tdgf_app.calibration.marks import FLAT, surface_fit
from tdgf_app.calibration.result import Calibration, fitted_quotes, record_of
from tdgf_app.calibration.shipped import shipped_family
from tdgf_app.calibration.targets import FAR_OUT, Targets, chains_market, targets_of
from tdgf_app.engines.base import Engine
from tdgf_app.errors import InputError, warn
from tdgf_app.io.chains.read import Source, chain_of
from tdgf_app.io.rows.dated_values import Given
from tdgf_app.io.rows.hints import Hints
from tdgf_app.io.rows.names import QUOTES
from tdgf_app.io.rows.outline import Outline
from tdgf_app.io.rows.table import Table
from tdgf_app.market.chain import Chain
from tdgf_app.market.premiums import NEAR_EXERCISE
from tdgf_app.market.screening import TWIN
from tdgf_app.models import Model
from tdgf_app.models.curves import CURVE, LEVELS
from tdgf_app.models.names import LOCAL, name_of
from tdgf_app.pricing.doubts import outside
from tdgf_app.pricing.fit_file import read_fit
from tdgf_app.pricing.pricer import Pricer, engine_of
from tdgf_app.pricing.trained import TrainedPricer, network_of
from tdgf_app.ranges import FLAG, Range, WholeRange, need
from tdgf_app.torch_settings import own_torch_settings

Start = Mapping[str, object] | str | os.PathLike[str]
STARTS = WholeRange(1, 100)
MISMATCH = f"Its paths may then miss the surface: for contracts with dates, prefer {LOCAL}"
NO_LOSS = (TWIN, FAR_OUT, NEAR_EXERCISE)  # Quotes that are left out for these would tell nothing.


@own_torch_settings()
@torch.inference_mode(False)
@torch.enable_grad()
def calibrate(
    pricer: Pricer | str,
    quotes: Source | Chain,
    *,
    leverage: bool = False,
    fixed: Mapping[str, ArrayLike] | None = None,
    starts: int = 3,
    start: Start | None = None,
    spot: float | None = None,
    valuation_date: str | datetime.date | None = None,
    expiry: str | datetime.date | None = None,
    columns: Mapping[str, str | None] | None = None,
    quoted: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    rate: Given | None = None,
    dividend_yield: Given | None = None,
    dividends: Given | None = None,
    exercise: str | None = None,
    underlying: str | None = None,
) -> Calibration:
    """Fit the parameters that a family was trained over, except those that are `fixed`.

    `pricer` is a family, or the name of one in the package: "rough_bergomi", "rough_heston" or
    "heston". `quotes` is what `read_chain` returns, or what it takes, with the same keywords.
    `start` is an earlier fit's .json file, or its parameters.

    `leverage` adds a local volatility that puts the prices inside bid and ask. The name
    "local_volatility" fits that surface alone.
    """
    hints, leverage = Hints.of(locals()), FLAG.check("leverage", leverage)
    if pricer == LOCAL:
        need(
            not (leverage or fixed or start),
            f"{LOCAL} has no parameters and no leverage: leave out fixed, start and leverage, or "
            "give a stochastic model with leverage=true",
        )
        return _warned(surface_fit(*_read(quotes, hints, FLAT)))
    family = shipped_family(pricer) if isinstance(pricer, str) else pricer
    if not (isinstance(family, TrainedPricer) and family.ranges):
        raise InputError(
            "calibration needs a model's name, or a pricer that was trained with ranges"
        )
    fixed, starts = dict(fixed or {}), STARTS.check("starts", starts)
    for key in fixed.keys() & LEVELS:
        need(CURVE not in family.ranges, f"{key} cannot be fixed: the fit has a {CURVE} curve")
    free = [key for key in family.ranges if key not in fixed]
    first = _start(start, family, free)
    family = family.with_parameters(**first, **fixed)
    engine = network_of(family)
    chain, name = _read(quotes, hints, family.model)
    targets = targets_of(chain, engine, name)

    # SciPy's threads and torch's would take turns at waiting for each other, at twice the time.
    with threadpool_limits(1, "blas"):
        model, weights, notes = fit_family(engine.solution, targets, free, starts, first)
    parameters = {key: getattr(model, key) for key in family.ranges}
    fitted = family.with_parameters(**parameters)
    if parameters.get(CURVE):
        parameters[CURVE] = [list(pair) for pair in parameters[CURVE]]
    if engine.solution.setting.is_wide:
        fitted = on_chains_market(fitted, targets.chain)
    inception = torch.zeros(len(weights), model.state_size, dtype=torch.float64)  # As the curve's.
    targets = replace(targets, request=replace(targets.request, state=inception))
    table = fitted_quotes(network_of(fitted), targets, weights)
    record = record_of(table, targets.chain)
    if leverage:
        notes += [f"without a leverage, {record.failure}. {MISMATCH}"] if record.failure else []
        fit = surface_fit(chain, name, fitted.model)
        return _warned(replace(fit, parameters=parameters, warnings=notes))
    fitted = TrainedPricer(replace(network_of(fitted), fit=record))
    return _warned(Calibration(parameters, fitted, notes, targets, table))


def _warned(fit: Calibration) -> Calibration:
    fit.warnings.extend(_doubts(engine_of(fit.pricer), fit._targets))
    for note in fit.warnings:
        warn(note)
    return fit


def on_chains_market(pricer: TrainedPricer, chain: Chain) -> TrainedPricer:
    """Unless its contract holds the rates that it was trained on."""
    if not network_of(pricer).option.takes_any_rates:
        return pricer
    return pricer.with_market(chains_market(chain))


def _start(start: Start | None, family: TrainedPricer, free: list[str]) -> dict[str, float]:
    """The free numbers among them. Today's quotes give a better curve than yesterday's fit."""
    if start is None:
        return {}
    if not isinstance(start, Mapping):
        content, name = read_fit(start), name_of(family.model)
        model = content.get("model") or name
        need(model == name, f"start={start} is a fit of {model}, and this is one of {name}")
        start = content["parameters"]
    for key in start.keys() - {item.name for item in fields(family.model)}:
        raise InputError(
            f"start has {key}, and {type(family.model).__name__} has no such parameter"
        )
    keys = [key for key in free if key in start and key != CURVE]
    return {key: Range(*family.ranges[key]).check(f"start's {key}", start[key]) for key in keys}


def _read(quotes: Source | Chain, hints: Hints, model: Model) -> tuple[Chain, str]:
    """With its name, for messages."""
    if isinstance(quotes, Chain):
        if hints != Hints():
            raise InputError(
                "the chain is read already: give spot, columns and so on to read_chain"
            )
        return quotes, "the chain"
    table = Table(Outline(quotes, hints, with_quotes=True))
    state_keys(model, table.name, table.state_headings())
    if table.columns.keys().isdisjoint(QUOTES):
        raise table.outline.refusal(
            "needs a column price or implied_volatility, or bid and ask: name one as in "
            "columns.price=NAME"
        )
    return chain_of(table, model.market.flat()), table.name


def _doubts(engine: Engine, targets: Targets) -> Iterator[str]:
    yield from targets.chain.warnings
    if "VIX" in targets.chain.underlyings or looks_like_a_volatility_index(targets.quotes):
        yield (
            "these look like options on a volatility index. No model of a spot fits those: fit "
            "the options on the underlying index"
        )
    if engine.fit and engine.fit.failure:
        yield engine.fit.failure
    _, firsts, counts = np.unique(targets.request.maturity, return_index=True, return_counts=True)
    is_outside = outside(engine, targets.request.select(torch.as_tensor(firsts)))
    if count := counts @ is_outside.numpy():
        yield (
            f"at {count} of {len(targets.request)} quotes, the fitted model lies outside what "
            "the family was trained on: do not trust its prices there"
        )
    quotes = targets.chain.quotes
    is_lost = ~quotes["used"] & ~quotes["reason"].isin(NO_LOSS)
    if len(lost := quotes[is_lost]):
        line, reason = lost[["line", "reason"]].iloc[0]
        yield f"{len(lost)} quotes are left out, first line {line}: {reason}"
