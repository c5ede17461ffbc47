"""A book's contracts with dates, which share their paths."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from tdgf_app.engines.base import Engine
from tdgf_app.errors import InputError
from tdgf_app.faults import Problems
from tdgf_app.market.given_rates import GivenRates
from tdgf_app.market.market import Market
from tdgf_app.market.row_rates import SUBSTITUTES, row_rates
from tdgf_app.pricing.dated.deal import Deal
from tdgf_app.pricing.dated.result import Value
from tdgf_app.pricing.dated.value import deal_of, doubts, values_of

MOST_SHARED_DATES, MOST_SHARED_DEALS = 2000, 500
DEAL_NUMBERS = ("price", "standard_error", "delta", "gamma", "vega")


class Effort(NamedTuple):
    tolerance: float | None = None
    seed: int = 0


class Valued(NamedTuple):
    numbers: dict[str, float]
    doubts: list[str]


def deals_in(
    values: Mapping[str, np.ndarray],
    states: np.ndarray,
    market: Market,
    given: GivenRates,
    problems: Problems,
) -> dict[int, Deal]:
    """By the indices of their rows."""
    deals = {}
    for index, contract in enumerate(values.get("contract", ())):
        if contract is None or index in problems:
            continue
        row = {key: column[index : index + 1] for key, column in values.items()}
        row["maturity"] = np.array(contract.times[-1:])
        try:
            if states[index].any():
                raise InputError("a contract with dates is valued today, and so it takes no state")
            deals[index] = deal_of(contract, float(row["spot"][0]), _market(row, market, given))
        except InputError as error:
            problems[index] = str(error)
    return deals


def _market(row: Mapping[str, np.ndarray], market: Market, given: GivenRates) -> Market:
    """The user's keys outrank the row's flat rates, and those the pricer's curves."""
    rates = {
        key: getattr(given.market if key in given.keys else market, key) for key in SUBSTITUTES
    }
    row = {**row, **given.columns(row["maturity"])}
    for key, flat in row_rates(row, market)._asdict().items():
        if key not in given.keys and not np.isnan([row[key], row[SUBSTITUTES[key]]]).all():
            rates[key] = float(flat[0])
    return Market(**rates, dividends=given.dividends)


def value_deals(engine: Engine, deals: Mapping[int, Deal], effort: Effort) -> dict[int, Valued]:
    found = {}
    for group in groups_of(deals):
        results = values_of([deals[index] for index in group], engine.model, engine, *effort)
        for index, result in zip(group, results, strict=True):
            reasons = doubts(deals[index], result, engine.model, engine, effort.tolerance)
            found[index] = Valued(_numbers(result), list(reasons))
    return found


def _numbers(result: Value) -> dict[str, float]:
    numbers = {"price": result.price, "standard_error": result.standard_error} | result.greeks()
    return {name: numbers[name] for name in DEAL_NUMBERS}


def groups_of(deals: Mapping[int, Deal]) -> Iterator[list[int]]:
    """Of similar length, and with no more dates together than a simulation carries well."""
    group, dates = list[int](), np.zeros(0)
    for index in sorted(deals, key=lambda index: deals[index].dates[-1]):
        dates = np.union1d(dates, deals[index].dates)
        if group and (len(dates) > MOST_SHARED_DATES or len(group) == MOST_SHARED_DEALS):
            yield group
            group, dates = [], deals[index].dates
        group.append(index)
    if group:
        yield group
