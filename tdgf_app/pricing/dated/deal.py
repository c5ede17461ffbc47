"""A contract at a spot and in a market: what each simulated path is worth to it."""

import copy
import math
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Self, TypeVar

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts.dated.base import Contract, checked_numbers, checked_times
from tdgf_app.errors import InputError, TdgfError, shortened
from tdgf_app.market.market import Market
from tdgf_app.ranges import POSITIVE, Range, need

Result = TypeVar("Result")

FARTHEST_FIXING = 100  # Times the spot, or a share of it.
LOWEST_RETURN, LARGEST_FLOW = -50, 1e100  # A spot of zero would have no returns.
_ONE_CALLER = threading.Lock()  # A user's `cash_flows` may keep things on its contract.


class Paths(NamedTuple):
    """On one contract's dates, as (dates, paths)."""

    returns: Tensor  # The logarithm of the spot over its forward.
    variances: Tensor  # ∫V dt until then.
    outlooks: Sequence[Tensor] = ()  # For each date, if a contract can be exercised.
    is_coarse: bool = False  # Whether they are those of half the steps.

    def first(self, count: int) -> "Paths":
        outlooks = [x[:, :count] for x in self.outlooks]
        return Paths(self.returns[:, :count], self.variances[:, :count], outlooks)


class Deal:
    def __init__(self, contract: Contract, spot: float, market: Market) -> None:
        if not isinstance(contract, Contract):
            raise InputError(
                f"contract must be an instance of a tdgf_app.Contract, not {shortened(contract)}"
            )
        # The Greeks may come after the user has changed the contract.
        self.contract, self.spot, self.name = copy.copy(contract), spot, type(contract).__name__
        need(hasattr(contract, "times"), f"{self.name} needs times: a list of its dates in years")
        self.times = np.array(checked_times(f"{self.name}.times", contract.times))
        self.dates = np.array(checked_times(f"{self.name}.dates", contract.dates))
        self.fixings = np.array(checked_numbers(f"{self.name}.fixings", contract.fixings, POSITIVE))
        for fixing in self.fixings[np.abs(np.log(self.fixings / spot)) > math.log(FARTHEST_FIXING)]:
            raise InputError(f"the fixing {fixing:g} cannot belong to a spot of {spot:g}")
        self.levels = np.array(checked_numbers(f"{self.name}.levels", contract.levels, Range(0)))
        self.forwards = np.asarray(market.forward(self.dates, spot))
        self.discounts = np.asarray(market.discount(self.dates))

    def moved(self, spot: float, forwards: np.ndarray, discounts: np.ndarray) -> Self:
        """In another market."""
        deal = copy.copy(self)
        deal.spot, deal.forwards, deal.discounts = spot, forwards, discounts
        return deal

    def earlier(self, years: float) -> Self:
        """With its dates so much further off, at the same forwards and discounts."""
        deal = copy.copy(self)
        deal.dates, deal.times = self.dates + years, self.times + years
        return deal

    def spots(self, returns: Tensor, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The fixings, and then the spots for the `returns` of some `rows` of its dates."""
        past, growth = len(self.fixings), returns.clamp(min=LOWEST_RETURN).exp_()
        spots = np.empty((past + len(growth), growth.shape[1]))
        spots[:past] = self.fixings[:, None]
        np.multiply(growth.numpy(), self.forwards[rows, None], out=spots[past:])
        return spots

    def cash_flows(self, paths: Paths) -> Tensor:
        """Those still to come, once they are checked. They are not discounted."""
        spots = self.spots(paths.returns)
        shape, given = spots.shape, self._call(self.contract.cash_flows, spots)
        flows, start = np.asarray(given), f"{self.name}.cash_flows"
        if flows.shape != shape or flows.dtype.kind not in "biuf":
            found = f"{flows.dtype} of the shape {flows.shape}" if flows.ndim else repr(given)
            raise InputError(
                f"{start} must return real numbers in the shape of its spots, (dates, paths) = "
                f"{shape}, and not {shortened(found)}"
            )
        flows = flows[len(self.fixings) :]
        if not abs(flows.sum(dtype=float)) < LARGEST_FLOW:
            date, path = np.unravel_index(np.abs(flows).argmax(), flows.shape)
            spot = self.spots(paths.returns)[len(self.fixings) + date, path]
            raise InputError(
                f"{start} gives {flows[date, path]} at the time {self.dates[date]:.6g}, on a path "
                f"whose spot is then {spot:.6g}"
            )
        return torch.from_numpy(np.require(flows, np.float64, ["C", "W"]))

    def values(self, paths: Paths) -> Tensor:
        """Today's, of each path."""
        return torch.from_numpy(self.discounts) @ self.cash_flows(paths)

    def statistics(self, paths: Paths) -> dict[str, np.ndarray]:
        if type(self.contract).statistics is Contract.statistics:
            return {}
        given = self._call(self.contract.statistics, self.spots(paths.returns))
        need(isinstance(given, Mapping), f"{self.name}.statistics must return a dict")
        found = {name: np.asarray(values) for name, values in given.items()}
        for name, values in found.items():
            need(
                values.shape[-1:] == paths.returns.shape[1:] and values.dtype.kind in "biuf",
                f"{self.name}.statistics must give {name} as numbers, with the paths last",
            )
        return found

    def check_paths_apart(self, sample: Paths) -> None:
        few, more = (self.cash_flows(sample.first(count)) for count in (64, 256))
        need(
            torch.allclose(few, more[:, :64], 1e-4, 1e-6 * float(more.abs().max())),
            f"{self.name}.cash_flows mixes its paths, or draws at random. Does a mean lack axis=0?",
        )

    def _call(self, method: Callable[[np.ndarray], Result], spots: np.ndarray) -> Result:
        try:
            with _ONE_CALLER:
                return method(spots)
        except TdgfError:
            raise
        except Exception as error:  # It is the user's code.
            raise InputError(
                f"{self.name}.{method.__name__} fails with {type(error).__name__}: {error}. It "
                f"gets a NumPy array of the shape (dates, paths) = {spots.shape}"
            ) from error
