"""The errors of a request's prices, with their noise."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from tdgf_app.engines.network.engine import NetworkEngine
from tdgf_app.engines.simulation.groups import by_maturity_and_state
from tdgf_app.pricing.request import Request
from tdgf_app.pricing.valuation import value
from tdgf_app.pricing.verification.corrected import PATHS_AT_ONCE, REACH, CorrectedEngine
from tdgf_app.pricing.verification.styles import plan_for
from tdgf_app.ranges import PATHS, SEED, need

POINTS_AT_ONCE = 20_000


class Verification(NamedTuple):
    """In the user's currency. The error is the true price less `price`."""

    price: Tensor
    error: Tensor
    standard_error: Tensor
    lower: Tensor
    upper: Tensor


class Verifier:
    """An option's paths depend on the seed alone, whichever others are asked with it."""

    def __init__(self, engine: NetworkEngine, paths: int | None = None, seed: int = 0) -> None:
        need(
            engine.solution.setting.trial.is_smooth,
            "this pricer cannot verify itself: a residual cannot see the kink of trial=intrinsic",
        )
        plan = plan_for(engine.option)
        usual = plan.usual_paths
        self.engine, self.paths = engine, PATHS.check("paths", usual if paths is None else paths)
        self.corrected = CorrectedEngine(engine, self.paths, SEED.check("seed", seed))
        self.names = Verification._fields[: None if plan.has_bounds else 3]  # For users.

    @torch.no_grad()
    def __call__(
        self, request: Request, report: Callable[[int], None] = lambda _: None
    ) -> Verification:
        """`report` is told how many more options are done."""
        price = value(self.engine, request).price
        truth, doubt = torch.empty_like(price), torch.empty_like(price)
        at_once = POINTS_AT_ONCE // min(self.paths, PATHS_AT_ONCE)
        for group, _, _ in by_maturity_and_state(request.maturity, request.state):
            for rows in group.split(at_once):
                truth[rows], doubt[rows] = value(self.corrected, request.select(rows))
                report(len(rows))
        return Verification(
            price, truth - price, doubt, truth - REACH * doubt, truth + REACH * doubt
        )
