"""An autocallable's paths, without making a spot of each day that it only watches."""

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts.dated import Autocallable
from tdgf_app.pricing.dated.deal import Deal, Paths


class NoteDeal(Deal):
    contract: Autocallable

    def values(self, paths: Paths) -> Tensor:
        return self.values_of(paths.returns[self.rows], self._lowest(paths))

    def values_of(self, returns: Tensor, lowest: Tensor) -> Tensor:
        """From the `returns` of its `rows`, and the `lowest` logarithm of a spot over today's."""
        paid = self.contract.payments(*self._spots(returns, lowest))[len(self.fixings) :]
        return torch.from_numpy(self.discounts[self.rows]) @ torch.from_numpy(paid)

    def statistics(self, paths: Paths) -> dict[str, np.ndarray]:
        return self.contract.outcomes(*self._spots(paths.returns[self.rows], self._lowest(paths)))

    @property
    def rows(self) -> np.ndarray:
        """Those of its times, among its dates."""
        return self.contract.rows[len(self.fixings) :] - len(self.fixings)

    def _lowest(self, paths: Paths) -> Tensor:
        growth = paths.returns.new_tensor(np.log(self.forwards / self.spot))
        return (paths.returns + growth[:, None]).amin(0)

    def _spots(self, returns: Tensor, lowest: Tensor) -> tuple[np.ndarray, np.ndarray]:
        spots = self.spots(returns, self.rows)
        return spots, np.minimum(spots.min(0), self.spot * lowest.double().exp().numpy())
