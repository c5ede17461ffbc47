"""`tdgf_app.risk`."""

import datetime
import os
from collections.abc import Mapping, Sequence

import numpy as np
import torch

from tdgf_app.books.deals import Effort
from tdgf_app.calibration.calibrate import on_chains_market
from tdgf_app.calibration.result import Calibration
from tdgf_app.errors import InputError, shortened, warn
from tdgf_app.io.chains.read import Source
from tdgf_app.io.rows.dated_values import Given
from tdgf_app.io.rows.hints import POSITION_KEYS, Hints
from tdgf_app.pricing.pricer import Pricer, engine_of
from tdgf_app.pricing.storage import load
from tdgf_app.pricing.trained import TrainedPricer
from tdgf_app.ranges import POSITIVE, SEED, Range, need
from tdgf_app.risks.explain import change_of
from tdgf_app.risks.holdings import read_holdings
from tdgf_app.risks.marks import Marks
from tdgf_app.risks.report import RiskReport
from tdgf_app.risks.scenarios import Ladder
from tdgf_app.torch_settings import own_torch_settings

Marked = Calibration | Pricer | str | os.PathLike[str]

SPOT_MOVES = (-0.2, -0.15, -0.1, -0.05, -0.01, 0.0, 0.01, 0.05, 0.1, 0.15, 0.2)
VOLATILITY_MOVES = (-0.1, -0.05, 0.0, 0.05, 0.1)
MOVE = Range(-1, 1, "(]", often_per_cent=True)
MOST_MOVES = 41


@own_torch_settings()
@torch.no_grad()
def risk(
    source: Marked,
    book: Source,
    *,
    since: Marked | None = None,
    group_by: str | None = None,
    multiplier: float | None = None,
    spot_moves: Sequence[float] = SPOT_MOVES,
    volatility_moves: Sequence[float] = VOLATILITY_MOVES,
    tolerance: float | None = None,
    seed: int = 0,
    spot: float | None = None,
    valuation_date: str | datetime.date | None = None,
    expiry: str | datetime.date | None = None,
    columns: Mapping[str, str | None] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    rate: Given | None = None,
    dividend_yield: Given | None = None,
    dividends: Given | None = None,
    exercise: str | None = None,
    underlying: str | None = None,
) -> RiskReport:
    """The value, the Greeks and the scenarios of a book of positions on one underlying.

    >>> from tdgf_app import BlackScholes, ReferencePricer
    >>> pricer = ReferencePricer(BlackScholes(volatility=0.2, rate=0))
    >>> book = {"kind": ["call", "stock"], "strike": [100, None], "maturity": [1, None]}
    >>> report = risk(pricer, book | {"quantity": [100, -54]}, spot=100)
    >>> round(report.totals["vega"], 1), round(float(report.ladder.loc[-0.1, 0.05]))
    (39.7, 271)

    `source` is a fit, a pricer, or the file of one, and `since` is an earlier day's fit. `book` is
    a file or a table, and the keywords from `spot` on say what it lacks, as in `read_chain`.
    `tolerance` is the standard error to reach for one unit of each simulated position.
    """
    hints, marks = Hints.of(locals(), POSITION_KEYS), _marks("source", source)
    ladder = Ladder(_moves("spot_moves", spot_moves), _moves("volatility_moves", volatility_moves))
    tolerance = None if tolerance is None else POSITIVE.check("tolerance", tolerance)
    multiplier = None if multiplier is None else POSITIVE.check("multiplier", multiplier)
    effort = Effort(tolerance, SEED.check("seed", seed))
    before = None if since is None else _marks("since", since)
    holdings = read_holdings(
        book, hints, marks, multiplier, group_by, before.fit.spot if before else None
    )
    change = change_of(before, marks, holdings) if before else None
    report = RiskReport(holdings, marks, ladder, change, effort)
    for doubt in report.warnings:
        warn(doubt)
    return report


def _marks(key: str, source: Marked) -> Marks:
    if isinstance(source, str | os.PathLike):
        source = load(source)
    elif isinstance(source, Calibration):
        own = source.pricer
        source = on_chains_market(own, source.chain) if isinstance(own, TrainedPricer) else own
    if not isinstance(source, Pricer):
        raise InputError(
            f"{key} must be a fit, a pricer or the file of one, not {shortened(repr(source))}"
        )
    return Marks(engine_of(source))


def _moves(key: str, given: Sequence[float]) -> list[float]:
    listed = np.array(given, object)
    need(
        listed.ndim == 1 and 0 < len(listed) <= MOST_MOVES,
        f"{key} must be a list of 1 to {MOST_MOVES} numbers, not {shortened(repr(given))}",
    )
    # A range such as NumPy makes it should have the index -0.1, and not -0.10000000000000002.
    return sorted({round(MOVE.check(key, move), 12) + 0.0 for move in listed})
