"""Tells American quotes from European ones, and finds the parity lines of the former."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tdgf_app.arrays import Pairs
from tdgf_app.market.american_parity import AmericanParity, NearPairs, near_the_money
from tdgf_app.market.dividend_search import with_regular_dividends
from tdgf_app.market.given_rates import GivenRates
from tdgf_app.market.market import Market
from tdgf_app.market.parity import PLAUSIBLE_RATES, Line, mean_rate, smooth_rates
from tdgf_app.market.row_rates import row_rates

FEWEST_SPARE_PAIRS = 3  # Beyond one for each forward and one for the rate.
# Shares of the misfit of plain parity. With few pairs, it takes a smaller one than the first.
CLEARLY_BETTER, GOOD_ENOUGH, HOPELESS = 0.65, 0.05, 2
EXACT = 2e-6  # Of the strike. Plain parity that holds so well leaves no room for a premium.
# In a European chain, so many of the puts this far in the money are offered under their payoff.
DEEP, UNDER_PAYOFF = 0.03, 0.2


class Share(NamedTuple):
    """What an American option is exercised into."""

    spot: float  # At the time of the quotes, or NaN if they do not tell.
    dividends: Pairs


class Exercise(NamedTuple):
    """Of a file's quotes."""

    lines: dict[int, Line]  # Of American smiles, without their premiums.
    shares: dict[int, Share]  # For each market that has American options.
    notes: list[str]


def settle_exercise(
    quotes: pd.DataFrame, pairs: pd.DataFrame, lines: dict[int, Line], given: GivenRates
) -> Exercise:
    """Fills the blanks of the column `exercise`, in which 1 is American and 0 European."""
    found = Exercise({}, {}, [])
    for market, rows in quotes[quotes["is_option"]].groupby("market"):
        own, said = pairs[pairs["market"] == market], rows["exercise"]
        guess = None if own.empty or said.mean() < 0.5 else _american(rows, own, lines, given)
        quotes.loc[rows.index, "exercise"] = said.fillna(bool(guess or said.mean() >= 0.5) * 1.0)
        if guess and said.isna().all():
            found.notes.append("Only early exercise explains the gaps between calls and puts")
        if guess and guess.dividends != given.dividends:
            found.notes.append(_dividend_note(guess.dividends))
        if guess:
            found.lines.update(guess.lines())
        if quotes.loc[rows.index, "exercise"].any():
            found.shares[market] = (
                Share(guess.spot, guess.dividends) if guess else Share(np.nan, given.dividends)
            )
    return found


def _american(
    rows: pd.DataFrame, pairs: pd.DataFrame, lines: dict[int, Line], given: GivenRates
) -> AmericanParity | None:
    """The best guess for one underlying, or None if its quotes are European."""
    is_said, spot = rows["exercise"].notna().any(), rows["spot"].median()
    own_lines = [lines[int(smile)] for smile in pairs["smile"].unique()]
    nearest = min(own_lines, key=lambda line: line.maturity).forward(1)
    if not is_said and _has_puts_under_their_payoff(pairs, np.fmax(spot, nearest)):
        return None
    is_stated = rows["rate"].notna() | rows["discount"].notna()
    stated = pd.Series(row_rates(rows, Market()).rate, rows.index).where(is_stated)
    near = NearPairs(near_the_money(pairs, lines), stated.groupby(rows["smile"]).median())
    plain, spare = _plain_misfit(near, own_lines), len(near.strike) - len(own_lines) - 1
    if not is_said and (spare < FEWEST_SPARE_PAIRS or plain < EXACT):
        return None

    hopeless = np.inf if is_said else HOPELESS * plain
    guess = _best_guess(near, spot, given, hopeless)
    if not np.isnan(spot) and guess.misfit > GOOD_ENOUGH * plain:
        # A file's spot is often from another moment than its quotes.
        other = _best_guess(near, np.nan, given, hopeless)
        guess = other if other.misfit < CLEARLY_BETTER * guess.misfit else guess
    if is_said or guess.misfit < plain * min(CLEARLY_BETTER, np.exp(-3.5 / spare**0.5)):
        return guess
    rate, error = mean_rate(own_lines)
    is_absurd = rate + 2 * error < PLAUSIBLE_RATES[0]
    offers_arbitrage = 0 < (near.spread / near.strike).mean() / 2 < plain
    return guess if (is_absurd or offers_arbitrage) and guess.misfit < plain else None


def _best_guess(
    pairs: NearPairs, spot: float, given: GivenRates, hopeless: float
) -> AmericanParity:
    """It looks for no cash dividends if they are given, or if the misfit is above `hopeless`."""
    guess = AmericanParity.first(pairs, spot, given.dividends).with_best_rates()
    if "dividend_yield" in given.keys or guess.misfit > hopeless:
        return guess
    return with_regular_dividends(guess)


def _has_puts_under_their_payoff(pairs: pd.DataFrame, spot: float) -> bool:
    """Nobody would sell an American one for that."""
    payoff = pairs["strike"] - spot
    is_under = pairs["put_ask"].fillna(pairs["put"]) < payoff - 0.1 * DEEP * spot
    is_deep = payoff > DEEP * spot
    return bool(is_under[is_deep].sum() > max(2, UNDER_PAYOFF * is_deep.sum()))


def _plain_misfit(pairs: NearPairs, lines: list[Line]) -> float:
    rates = smooth_rates(lines, pairs.maturity)
    discount = 1 if rates is None else np.exp(-rates * pairs.maturity)
    return pairs.misfit(pairs.call - pairs.put + discount * pairs.strike)


def _dividend_note(dividends: Pairs) -> str:
    (first, amount), count = dividends[0], len(dividends)
    return (
        f"The quotes suggest {count} cash dividends of {amount:.3g}, the first in about "
        f"{365 * first:.0f} days. If you know them, add dividends="
    )
