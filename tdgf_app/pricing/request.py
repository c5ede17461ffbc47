"""Options to price, as flat rows."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import torch
from torch import Tensor

from tdgf_app.arrays import Numbers
from tdgf_app.models.base import Model
from tdgf_app.pricing.arguments import Arguments, Words, as_tensor, parsed
from tdgf_app.pricing.terms import Terms
from tdgf_app.ranges import RATES, ROW_RANGES


@dataclass(frozen=True)
class Request:
    """Options to price, one a row, in double precision on the CPU."""

    spot: Tensor
    strike: Tensor
    maturity: Tensor
    rate: Tensor
    dividend_yield: Tensor
    is_call: Tensor
    state: Tensor  # The solver's: (rows, state size)
    terms: Terms | None = field(default=None, kw_only=True)  # None if all are plain.

    def __len__(self) -> int:
        return len(self.spot)

    def select(self, rows: Tensor | slice) -> "Request":
        terms = self.terms and self.terms.select(rows)
        return Request(*(values[rows] for values in self._tensors), terms=terms)

    @property
    def _tensors(self) -> list[Tensor]:
        return [getattr(self, item.name) for item in fields(self)[:-1]]

    @property
    def requires_grad(self) -> bool:
        return any(values.requires_grad for values in (*self._tensors, *(self.terms or ())))

    @cached_property
    def y(self) -> Tensor:
        return (self.spot / self.strike).log() + (self.rate - self.dividend_yield) * self.maturity

    @property
    def discount(self) -> Tensor:
        return torch.exp(-self.rate * self.maturity)

    @cached_property
    def unit(self) -> Tensor:
        """What an undiscounted price of 1 for strike 1 is worth to the user."""
        return self.strike * self.discount


def request_of(model: Model, given: Arguments) -> Request:
    """A rate that is not given is the model's flat one, until `at_market_rates`."""
    columns, size = given.columns, model.state_size
    defaults = {key: float(getattr(model.market, key)) for key in RATES}
    numbers = {key: given.rows({**defaults, **columns}[key]) for key in ROW_RANGES}
    kinds, states = given.rows(columns["kind"]), torch.zeros(size, dtype=torch.float64)
    if given.state is not None:
        states = model.solver_state(as_tensor(given.state)).reshape(given.state.shape)
    states = states.expand(*given.shape, size).reshape(-1, size)
    request = Request(**numbers, is_call=kinds % 2 == 1, state=states, terms=None)
    if given.is_plain:
        return request
    blanks = {"barrier": math.nan, "knock": math.nan, "rebate": 0.0}
    terms = Terms(kinds, *(given.rows(columns.get(key, blank)) for key, blank in blanks.items()))
    return replace(request, strike=terms.strikes(request.strike), terms=terms)


def at_market_rates(model: Model, request: Request, given: Collection[str]) -> Request:
    """With the market's rates from each state's date to its expiry, unless they are `given`."""
    if not (keys := model.market.curves.keys() - given):
        return request
    rates = model.market.unchecked_rates(request.maturity, model.age(request.state))
    return replace(request, **{key: getattr(rates, key) for key in keys})


def options_of(
    model: Model,
    kind: Words,
    state: Numbers | None,
    knock: Words | None = None,
    **numbers: Numbers | None,
) -> Request:
    """For the package's own checks and figures, which take the model's flat rates."""
    return request_of(model, parsed(model, kind, state, knock, **numbers))
