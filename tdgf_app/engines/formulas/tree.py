"""American puts under Black–Scholes, by the smoothed binomial tree of Broadie and Detemple."""

import torch
from torch import Tensor

from tdgf_app.contracts import American
from tdgf_app.engines.base import Estimate
from tdgf_app.engines.formulas.black import black_call
from tdgf_app.engines.reference_engine import ReferenceEngine
from tdgf_app.market.early_exercise import rolled_back
from tdgf_app.models import BlackScholes

NODES_AT_ONCE = 100_000


def tree_calls(
    rate: float, dividend_yield: float, tau: Tensor, y: Tensor, deviation: Tensor, steps: int
) -> Tensor:
    """The undiscounted put plus the forward, extrapolated from `steps` and half as many."""
    parts = []
    for rows in torch.arange(len(y)).split(max(NODES_AT_ONCE // steps, 1)):
        fine, coarse = (
            _tree(rate, dividend_yield, tau[rows], y[rows], deviation[rows], count)
            for count in (steps, steps // 2)
        )
        parts.append(2 * fine - coarse)
    return torch.cat(parts)


def _tree(
    rate: float, dividend_yield: float, tau: Tensor, y: Tensor, deviation: Tensor, steps: int
) -> Tensor:
    jump, ups = deviation / steps**0.5, torch.arange(steps)[:, None]
    # Up and down are equally likely, and the forward is a martingale.
    nodes = y + jump * (2 * ups + 1 - steps) - (steps - 1) * jump.cosh().log()
    # Nodes this far out are never reached, and their forward would overflow.
    nodes, left = nodes.clamp(max=300), tau * (ups + 1) / steps
    earned = (rate * left).expm1(), (dividend_yield * left).expm1()
    return rolled_back(nodes.exp(), black_call(nodes, jump), *earned)


class TreeEngine(ReferenceEngine[BlackScholes]):
    models, styles = (BlackScholes,), (American,)
    has_derivatives = False  # A tree's are too rough to measure anything.
    is_slow = True

    def objection(self) -> str:
        return "it prices puts" if self.option.side < 0 else ""

    def estimate(self, tau: Tensor, y: Tensor, state: Tensor) -> Estimate:
        model = self.model
        deviation = (model.spot_variance(state) * tau).sqrt()
        fine, *coarser = (
            tree_calls(model.rate, model.dividend_yield, tau, y, deviation, steps)
            for steps in (1200, 800, 500)
        )
        # The error oscillates with the number of steps, so one gap alone can vanish by chance.
        return Estimate(fine, sum(((fine - other).abs() for other in coarser), 5e-6 * deviation))
