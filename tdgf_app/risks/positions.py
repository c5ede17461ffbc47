"""What a book holds, ready to be valued."""

from dataclasses import dataclass, field, replace

import numpy as np
import torch

from tdgf_app.contracts.kinds import DIGITAL, TOUCH
from tdgf_app.market.market import Market
from tdgf_app.pricing.barrier_value import is_past_barrier
from tdgf_app.pricing.dated.deal import Deal
from tdgf_app.pricing.request import Request
from tdgf_app.pricing.terms import Terms
from tdgf_app.risks.moves import Carry, Move


@dataclass(frozen=True)
class Positions:
    """One unit of each row that can be priced. The underlying has a maturity of zero."""

    spot: np.ndarray
    strike: np.ndarray
    carry: Carry
    kind: np.ndarray  # Its code, or NaN for the underlying and for a contract with dates.
    barrier: np.ndarray  # NaN if there is none.
    side: np.ndarray  # 1 for a down barrier, -1 for an up one, and 0 for none.
    knock: np.ndarray
    rebate: np.ndarray
    is_american: np.ndarray
    is_underlying: np.ndarray
    deal_index: np.ndarray  # Equal contracts are one of the `deals`. It is -1 for other rows.
    deals: list[Deal] = field(repr=False)  # Barriers are among them.
    exercise_market: Market  # It tells when interest and dividends are paid.

    def __len__(self) -> int:
        return len(self.spot)

    @property
    def is_past_barrier(self) -> np.ndarray:
        parts = map(torch.as_tensor, (self.side, self.spot, self.barrier))
        return is_past_barrier(*parts).numpy()

    @property
    def maturity(self) -> np.ndarray:
        return self.carry.maturity

    @property
    def is_call(self) -> np.ndarray:
        return self.kind % 2 == 1

    @property
    def is_digital(self) -> np.ndarray:
        return (self.kind >= DIGITAL) & (self.kind < TOUCH)

    @property
    def is_european(self) -> np.ndarray:
        """Calls, puts and digitals."""
        return ~(self.is_american | self.is_underlying) & (self.deal_index < 0)

    @property
    def y(self) -> np.ndarray:
        return np.asarray(np.log(self.spot / self.strike) + self.carry.growth)

    def select(self, rows: np.ndarray) -> "Positions":
        columns = {key: x[rows] for key, x in vars(self).items() if isinstance(x, np.ndarray)}
        return replace(self, carry=self.carry.select(rows), **columns)

    def request(self, state_size: int) -> Request:
        """For an engine. They must all be options."""
        numbers = (self.spot, self.strike, self.maturity, *self.carry.rates, self.is_call)
        state = torch.zeros(state_size, dtype=torch.float64).expand(len(self), -1)
        request = Request(*map(torch.tensor, numbers), state=state)  # type: ignore[misc]
        if (self.kind < DIGITAL).all() and not self.side.any():
            return request
        terms = Terms._make(map(torch.tensor, (self.kind, self.barrier, self.knock, self.rebate)))
        return replace(request, terms=terms)

    def carry_of(self, deal: Deal) -> Carry:
        """Up to each of its dates."""
        dates = deal.dates.clip(min=1e-12)
        rate = -np.log(deal.discounts) / dates
        cash = self.exercise_market.cash_yields(dates, deal.spot)
        dividend_yield = rate - np.log(deal.forwards / deal.spot) / dates - cash
        return Carry(deal.dates, rate, dividend_yield, cash * dates)

    def deal_after(self, deal: Deal, move: Move) -> Deal:
        """It keeps its dates, so that it keeps its paths."""
        carry, spot = self.carry_of(deal).after(move), deal.spot * float(np.exp(move.spot))
        return deal.moved(spot, spot * np.exp(carry.growth), carry.discount)

    def earlier(self, move: Move) -> "Positions":
        """As they stood some time ago. The `move` leads back to then, so its time is negative."""
        deals = [self.deal_after(deal, move).earlier(-move.elapsed) for deal in self.deals]
        return replace(
            self,
            spot=self.spot * np.exp(move.spot),
            carry=self.carry.after(move),
            deals=deals,
            exercise_market=dividends_after(self.exercise_market, move.elapsed),
        )


def dividends_after(market: Market, elapsed: float) -> Market:
    """The spot is held, so a dividend whose day has come is still to be paid."""
    dividends = [(max(time - elapsed, 1e-9), amount) for time, amount in market.dividends]
    return Market(rate=market.rate, dividend_yield=market.dividend_yield, dividends=dividends)
