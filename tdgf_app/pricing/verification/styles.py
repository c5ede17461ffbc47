"""How the verification differs by the style of the contract."""

from typing import NamedTuple

import numpy as np

from tdgf_app.contracts import American, Barrier, European, Option
from tdgf_app.contracts.styles import style_of
from tdgf_app.market.market import Market

# Exercise on dates alone loses a share of one date's interest, so the dates grow with that.
PANELS_PER_INTEREST = 1500


class Plan(NamedTuple):
    usual_paths: int
    fewest_panels: int  # Of the rule in time.
    most_panels: int
    has_bounds: bool = False  # Whether a choice of the holder's leaves a gap between two bounds.

    def panels(self, market: Market, maturity: float) -> int:
        interest = (abs(market.rate) + abs(market.dividend_yield)) * maturity
        return int(np.clip(PANELS_PER_INTEREST * interest, self.fewest_panels, self.most_panels))


PLANS: dict[type[Option], Plan] = {
    European: Plan(4000, 8, 8),
    Barrier: Plan(4000, 24, 24),  # A path meets a near barrier early.
    American: Plan(1000, 50, 400, has_bounds=True),
}


def plan_for(option: Option) -> Plan:
    return PLANS[style_of(option)]
