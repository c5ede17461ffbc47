"""The implied volatilities that a quote file asks a model to match."""

from dataclasses import dataclass

import numpy as np
import torch

from tdgf_app.errors import InputError
from tdgf_app.pricing.implied_volatility import implied_volatility
from tdgf_app.pricing.request import Request, out_of_range
from tdgf_app.pricing.valuation import Valuation, bounded_calls
from tdgf_app.quotes.book import Book, Quotes
from tdgf_app.ranges import VOLATILITY, Range
from tdgf_app.reference.black import black_call

COLUMNS = ("price", "implied_volatility", "bid", "ask", "weight")
MOST_QUOTES = 20_000


@dataclass(frozen=True)
class Market:
    request: Request
    volatilities: np.ndarray
    weights: np.ndarray
    lines: np.ndarray
    left_out: dict[int, str]  # From a line to the reason.
    assumptions: list[str]


def read_market(book: Book) -> Market:
    found = book.columns.keys()
    if not (found & {"price", "implied_volatility"} or found >= {"bid", "ask"}):
        raise InputError(f"{book.name} needs a column price or implied_volatility, or bid and ask")
    if book.size > MOST_QUOTES:
        raise InputError(f"{book.name} has {book.size:,} quotes, and the limit is {MOST_QUOTES:,}")
    (quotes,) = book
    bid, ask = quotes.extras["bid"], quotes.extras["ask"]
    prices = quotes.extras["price"]
    stated = np.where(np.isnan(prices), quotes.extras["implied_volatility"], np.nan)
    prices = np.where(np.isnan(prices) & np.isnan(stated), (bid + ask) / 2, prices)
    weights = np.where(np.isnan(quotes.extras["weight"]), 1, quotes.extras["weight"])

    # Only the columns that a row's quote comes from are judged.
    is_mid = np.isnan(quotes.extras["price"]) & np.isnan(stated)
    is_missing = np.isnan(prices) & np.isnan(stated)
    for key, reasons in quotes.unreadable.items():
        for index, reason in reasons.items():
            if key == "weight" or is_missing[index]:
                quotes.problems.setdefault(index, reason)
    _leave_out(quotes, is_mid & (bid > ask), "the bid is above the ask")
    _leave_out(quotes, is_mid & (bid < 0), "the bid is negative")
    _leave_out(quotes, is_missing, "it has no price or volatility")
    _leave_out(quotes, quotes.request.state.any(1).numpy(), "its state is not inception")
    for rows, explain in (
        out_of_range("implied_volatility", np.where(np.isnan(stated), 1, stated), VOLATILITY),
        out_of_range("weight", weights, Range(0, ends="()")),
    ):
        for index in np.flatnonzero(rows).tolist():
            quotes.problems.setdefault(index, explain(index))

    rows = quotes.usable()
    request = quotes.request.select(torch.as_tensor(rows))
    calls = black_call(request.y, torch.as_tensor(stated[rows]) * request.maturity.sqrt())
    of_stated = request.unit * torch.where(request.is_call, calls, calls - request.y.expm1())
    quoted = torch.as_tensor(prices[rows]).where(of_stated.isnan(), of_stated)
    # A quote whose time value is under the network's error cannot be told from any other.
    doubt = request.unit * bounded_calls(book.engine, request).uncertainty
    volatilities, gaps = implied_volatility(request, Valuation(quoted, doubt), book.engine.option)
    for reason, mask in gaps.items():
        quotes.problems.update(dict.fromkeys(rows[mask].tolist(), reason))

    left_out = {quotes.lines[index]: quotes.problems[index] for index in sorted(quotes.problems)}
    kept = ~volatilities.isnan()
    if not kept.any():
        line, reason = next(iter(left_out.items()))
        raise InputError(f"no quote in {book.name} can be used. Line {line}, for one: {reason}")
    rows = rows[kept.numpy()]
    lines = np.array(quotes.lines)[rows]
    return Market(
        request.select(kept),
        volatilities[kept].numpy(),
        weights[rows],
        lines,
        left_out,
        book.notes(),
    )


def _leave_out(quotes: Quotes, rows: np.ndarray, reason: str) -> None:
    for index in np.flatnonzero(rows).tolist():
        quotes.problems.setdefault(index, reason)
