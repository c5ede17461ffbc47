"""From the values of a book's rows to the terms and the market of each position."""

from collections.abc import Sequence

import numpy as np

from tdgf_app.books.deals import deals_in
from tdgf_app.books.terms import note_empty_knocks
from tdgf_app.contracts.kinds import KINDS, KNOCKS, TOUCH
from tdgf_app.faults import Problems
from tdgf_app.io.rows.positions import PositionTable
from tdgf_app.market.market import Market, market_through
from tdgf_app.market.row_rates import given_keys, row_rates
from tdgf_app.pricing.dated.continuous import ContinuousBarrier, bridged_times
from tdgf_app.pricing.dated.deal import Deal
from tdgf_app.pricing.refusals import note_row_faults
from tdgf_app.risks.marks import Marks
from tdgf_app.risks.moves import Carry
from tdgf_app.risks.positions import Positions

Values = dict[str, np.ndarray]


def are_options(values: Values) -> np.ndarray:
    """Neither the underlying nor a contract with dates."""
    contracts = values.get("contract", np.full(len(values["kind"]), None))
    return np.asarray(~values["is_underlying"] & np.equal(contracts, np.array(None)))


def sides_of(values: Values, earlier_share: float | None) -> np.ndarray:
    """1 for a down barrier, -1 for an up one, and 0 for none."""
    barrier, stated = (values.get(key, np.nan * values["spot"]) for key in ("barrier", "side"))
    by_spot = np.where(barrier <= values["spot"] * (earlier_share or 1), 1, -1)
    return np.asarray(np.where(np.abs(stated) == 1, stated, by_spot) * (barrier > 0))


@np.errstate(all="ignore")  # A bad row can hold anything.
def positions_of(
    values: Values, is_american: np.ndarray, table: PositionTable, marks: Marks, problems: Problems
) -> Positions:
    spot, is_option, market = values["spot"], are_options(values), marks.model.market
    blank, exercise_market = np.full(len(spot), np.nan), _exercise_market(table, marks)
    keys = ("strike", "kind", "barrier", "knock", "rebate", "side", "maturity")
    strike, kind, barrier, knock, rebate, side, maturity = (
        np.where(is_option, values.get(key, blank), np.nan) for key in keys
    )
    note_empty_knocks(values, kind, problems)
    maturity, rebate, side = map(np.nan_to_num, (maturity, rebate, side))
    rates = row_rates(values | {"maturity": maturity}, market, table.given.dividends)
    cash = exercise_market.cash_yields(maturity, spot)
    carry = Carry(maturity, np.asarray(rates.rate), rates.dividend_yield - cash, cash * maturity)
    terms = (kind, barrier, side, knock, rebate, is_american, values["is_underlying"])
    found = Positions(spot, strike, carry, *terms, np.full(len(spot), -1), [], exercise_market)
    rows, faults = np.setdiff1d(np.flatnonzero(is_option), list(problems)), Problems()
    note_row_faults(marks.european, found.select(rows).request(marks.model.state_size), faults)
    problems |= {int(rows[place]): reason for place, reason in faults.items()}

    contracts = values.get("contract", np.full(len(spot), None)).copy()
    for row in set(np.flatnonzero(side).tolist()) - problems.keys():
        contracts[row] = _barrier(found, row)
    states = np.zeros((len(spot), 1))
    _add_deals(
        found, deals_in(values | {"contract": contracts}, states, market, table.given, problems)
    )
    return found


def _exercise_market(table: PositionTable, marks: Marks) -> Market:
    """The fit's, with its cash dividends taken out of its yield, unless the user gives any."""
    market, fit = marks.model.market, marks.fit
    if "dividend_yield" in given_keys(table.stated):
        return Market(dividends=table.given.dividends)
    if not (fit.dividends and fit.spot):
        return market
    ends: Sequence[float] = [x for curve in market.curves.values() for x in curve.maturities]
    times = np.unique([*ends, fit.last_expiry or 1.0])
    return market_through(times, market.rates(times), fit.dividends, fit.spot)


def _barrier(positions: Positions, row: int) -> ContinuousBarrier:
    one = positions.select(np.array(row))
    level, is_touch = float(one.barrier), one.kind >= TOUCH
    return ContinuousBarrier(
        times=bridged_times(float(one.maturity)),
        fixings=[float(one.spot)] if one.is_past_barrier else [],
        kind=KINDS[int(one.kind)],
        strike=None if is_touch else float(one.strike),
        lower=level if one.side > 0 else None,
        upper=level if one.side < 0 else None,
        knock=None if is_touch else KNOCKS[int(one.knock == 1)],
        rebate=float(one.rebate),
    )


def _add_deals(positions: Positions, deals: dict[int, Deal]) -> None:
    """Equal ones are valued once, so that a position and its opposite cancel with their errors."""
    known: dict[object, int] = {}
    for row, deal in deals.items():
        key = deal.contract, deal.spot, deal.forwards.tobytes(), deal.discounts.tobytes()
        if key not in known:
            known[key] = len(positions.deals)
            positions.deals.append(deal)
        positions.deal_index[row], positions.maturity[row] = known[key], deal.dates[-1]
