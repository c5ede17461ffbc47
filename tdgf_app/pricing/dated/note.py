"""An autocallable's paths, without making a spot of each day that it only watches."""

import numpy as np
import torch
from torch import Tensor

from tdgf_app.contracts.dated import Autocallable
from tdgf_app.pricing.dated.deal import Deal, Paths


class NoteDeal(Deal):
    contract: Autocallable

    def values(self, paths: Paths) -> Tensor:
        paid = self.contract.payments(*self._spots_and_lowest(paths))[len(self.fixings) :]
        return torch.from_numpy(self.discounts[self._rows]) @ torch.from_numpy(paid)

    def statistics(self, paths: Paths) -> dict[str, np.ndarray]:
        return self.contract.outcomes(*self._spots_and_lowest(paths))

    @property
    def _rows(self) -> np.ndarray:
        return self.contract.rows[len(self.fixings) :] - len(self.fixings)

    def _spots_and_lowest(self, paths: Paths) -> tuple[np.ndarray, np.ndarray]:
        # Over the spot, so that single precision keeps a path that starts on a level on it.
        growth = paths.returns.new_tensor(np.log(self.forwards / self.spot))
        lowest = self.spot * (paths.returns + growth[:, None]).amin(0).double().exp().numpy()
        return self.spots(paths, self._rows), lowest.clip(max=self.fixings.min(initial=np.inf))
