"""The quotes of a chain that a pricer can be asked to match."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import torch

from tdgf_app.books.states import solver_states, state_keys
from tdgf_app.calibration.weights import scores_of
from tdgf_app.engines.base import Engine
from tdgf_app.errors import InputError, shortened
from tdgf_app.faults import Problems, note
from tdgf_app.market.chain import Chain
from tdgf_app.market.market import Market
from tdgf_app.market.premiums import market_of
from tdgf_app.market.quotes import leave_out
from tdgf_app.pricing.implied_volatility import TRAINED_SCORE, implied_volatility
from tdgf_app.pricing.refusals import note_faults
from tdgf_app.pricing.request import Request
from tdgf_app.pricing.rows import Valuation
from tdgf_app.pricing.valuation import bounded_calls

MOST_QUOTES = 20_000
FAR_OUT = f"it lies over {TRAINED_SCORE:g} standard deviations from the money"


@dataclass(frozen=True)
class Targets:
    chain: Chain  # With those left out too that the pricer cannot match.
    request: Request  # For those that are used.

    @property
    def quotes(self) -> pd.DataFrame:
        """Those that are used, with the prices of their European equivalents."""
        quotes, premiums = self.chain.quotes, self.chain.premiums
        if premiums is not None:
            quotes = quotes.assign(**{x: quotes[x] - premiums for x in ("price", "bid", "ask")})
        return quotes[quotes["used"]]

    def without(self, reasons: Mapping[int, str]) -> "Targets":
        """The keys are places among the quotes that are used."""
        quotes = self.chain.quotes.copy()
        rows = quotes.index[quotes["used"]]
        by_row = {rows[place]: reason for place, reason in reasons.items()}
        leave_out(quotes, quotes.index.isin(list(by_row)), by_row.__getitem__)
        is_used = torch.tensor(quotes["used"][rows].to_numpy())
        return Targets(replace(self.chain, quotes=quotes), self.request.select(is_used))

    def left_out(self) -> dict[int, str]:
        """From a line to the reason. Where a line has several options, it says which is meant."""
        quotes, found = self.chain.quotes, dict[int, str]()
        rows = quotes.assign(is_shared=quotes["line"].duplicated(keep=False))[~quotes["used"]]
        for row in rows.itertuples():
            text = f"{row.kind} {row.strike:g}: {row.reason}" if row.is_shared else row.reason
            found[row.line] = f"{found[row.line]}; {text}" if row.line in found else text
        return found


def _of_fitted_expiries(chain: Chain) -> pd.DataFrame:
    quotes = chain.quotes
    is_fitted = quotes["maturity"].isin(quotes["maturity"][quotes["used"]])
    return quotes[is_fitted & quotes["forward"].notna()]


def chains_spot(chain: Chain) -> float:
    return float(_of_fitted_expiries(chain)["spot"].median())


def chains_market(chain: Chain) -> Market:
    """The discounts and forwards of the expiries that were used."""
    fitted = _of_fitted_expiries(chain)
    return market_of(fitted, chain.dividends).at_spot(chains_spot(chain), fitted["maturity"].max())


def targets_of(chain: Chain, engine: Engine, name: str) -> Targets:
    if len(names := chain.underlyings) > 1:
        listed = shortened(", ".join(names))
        raise InputError(
            f"a fit takes one underlying, and these are {listed}: add underlying={names[0]}"
        )
    quotes = chain.quotes.reset_index(drop=True)
    rows = quotes[quotes["used"]]
    if len(rows) > MOST_QUOTES:
        raise InputError(
            f"{name} has {len(rows):,} usable quotes, and the limit is {MOST_QUOTES:,}"
        )
    problems: Problems = {}
    keys = state_keys(engine.model, name, {x: x for x in quotes if x.startswith("state")})
    states = solver_states(engine.model, [rows[key] for key in keys], len(rows), problems)
    # Volatilities depend on the forward alone, so it stands in for the spot, at zero rates.
    numbers = [rows[key].to_numpy(copy=True) for key in ("forward", "strike", "maturity")]
    zeros, is_call = np.zeros(len(rows)), rows["kind"].to_numpy() == "call"
    request = Request(*map(torch.as_tensor, (*numbers, zeros, zeros, is_call, states)))
    note_faults(engine, request, problems)
    note(problems, states.any(1).numpy(), "its state is not inception")

    priceable = torch.tensor([x for x in range(len(rows)) if x not in problems], dtype=torch.long)
    some = request.select(priceable)
    if engine.doubts_inception:
        # Its error in price is that of its widest smiles, so go by how far out it was trained.
        gaps = {FAR_OUT: scores_of(rows).abs().to_numpy()[priceable.numpy()] > TRAINED_SCORE}
    else:
        # A quote whose time value is under the network's error cannot be told from any other.
        prices = torch.tensor((rows["price"] / rows["discount"]).to_numpy())[priceable]
        doubt = some.unit * bounded_calls(engine, some).uncertainty
        gaps = implied_volatility(some, Valuation(prices, doubt), engine).gaps
    for reason, mask in gaps.items():
        problems.update(dict.fromkeys(priceable[mask].tolist(), reason))
    targets = Targets(replace(chain, quotes=quotes), request).without(problems)
    if not len(targets.request):
        line, reason = next(iter(targets.left_out().items()))
        raise InputError(f"no quote in {name} can be used. Line {line}, for one: {reason}")
    return targets
