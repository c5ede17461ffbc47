"""A contract at a spot and in a market: what each simulated path is worth to it."""

import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts.dated.base import Contract, checked_numbers, checked_times
from tdgf_app.errors import InputError, TdgfError, shortened
from tdgf_app.market.market import Market
from tdgf_app.ranges import POSITIVE, need

Result = TypeVar("Result")

_ONE_CALLER = threading.Lock()  # A user's `cash_flows` may keep things on its contract.


class Paths(NamedTuple):
    """On one contract's dates, as (dates, paths)."""

    returns: Tensor  # The logarithm of the spot over its forward.
    variances: Tensor  # ∫V dt until then.
    outlooks: Sequence[Tensor] = ()  # For each date, if a contract can be exercised.


class Deal:
    def __init__(self, contract: Contract, spot: float, market: Market) -> None:
        if not isinstance(contract, Contract):
            raise InputError(
                f"contract must be an instance of a tdgf_app.Contract, not {shortened(contract)}"
            )
        self.contract, self.spot, self.name = contract, spot, type(contract).__name__
        need(hasattr(contract, "times"), f"{self.name} needs times: a list of its dates in years")
        self.times = np.array(checked_times(f"{self.name}.times", contract.times))
        self.dates = np.array(checked_times(f"{self.name}.dates", contract.dates))
        self.fixings = np.array(checked_numbers(f"{self.name}.fixings", contract.fixings, POSITIVE))
        self.levels = np.array(contract.levels, float).ravel()
        self.forwards = np.asarray(market.forward(self.dates, spot))
        self.discounts = np.asarray(market.discount(self.dates))

    def spots(self, paths: Paths) -> np.ndarray:
        past = len(self.fixings)
        spots = np.empty((past + len(self.dates), paths.returns.shape[1]))
        spots[:past] = self.fixings[:, None]
        np.multiply(paths.returns.exp().numpy(), self.forwards[:, None], out=spots[past:])
        return spots

    def cash_flows(self, paths: Paths) -> Tensor:
        """Those still to come, once they are checked. They are not discounted."""
        spots = self.spots(paths)
        shape, given = spots.shape, self._call(self.contract.cash_flows, spots)
        flows, start = np.asarray(given), f"{self.name}.cash_flows"
        if flows.shape != shape or flows.dtype.kind not in "biuf":
            found = f"{flows.dtype} of the shape {flows.shape}" if flows.ndim else repr(given)
            raise InputError(
                f"{start} must return real numbers in the shape of its spots, (dates, paths) = "
                f"{shape}, and not {shortened(found)}"
            )
        flows = flows[len(self.fixings) :]
        if not np.isfinite(flows.sum()):
            date, path = np.unravel_index(np.isfinite(flows).argmin(), flows.shape)
            spot = self.spots(paths)[len(self.fixings) + date, path]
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
        given = self._call(self.contract.statistics, self.spots(paths))
        found = {name: np.asarray(values, float) for name, values in given.items()}
        for name, values in found.items():
            need(
                values.shape[-1:] == paths.returns.shape[1:],
                f"{self.name}.statistics must give {name} for each path, in its last dimension",
            )
        return found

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
