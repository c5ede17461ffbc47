"""The hidden layers' jets at some points, and what a solver reads of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from tdgf_app.engines.network.layers.operations import affine

# Few enough to stay in the cache. A power of two would map all rows to the same cache lines.
POINTS_AT_ONCE = 1680


class Features(ABC):
    """For the weights as they were when it was made."""

    @abstractmethod
    def outputs(self, readouts: Tensor) -> Tensor:
        """As (read-outs, channels, points). Gradients flow from them to the weights."""

    @abstractmethod
    def gram(self, coefficients: Tensor, targets: Tensor) -> Tensor:
        """The inner products over the points, in double, of a design above its `targets`.

        The design combines each feature's first channels by the `coefficients` (channels, points).
        The targets have the shape (right-hand sides, points).
        """


class TorchFeatures(Features):
    """For any architecture, on any device."""

    def __init__(self, blocks_at: Callable[[Tensor], list[Tensor]], inputs: Tensor) -> None:
        self.size = POINTS_AT_ONCE if inputs.is_cpu else inputs.shape[-1]
        self.runs = [blocks_at(run.contiguous()) for run in inputs.split(self.size, -1)]

    def outputs(self, readouts: Tensor) -> Tensor:
        return torch.cat([read_out(blocks, readouts) for blocks in self.runs], -1)

    @torch.no_grad()
    def gram(self, coefficients: Tensor, targets: Tensor) -> Tensor:
        parts = (x.split(self.size, -1) for x in (coefficients.float(), targets))
        return torch.stack([_gram(*run) for run in zip(self.runs, *parts, strict=True)]).sum(0)


def _gram(blocks: Sequence[Tensor], coefficients: Tensor, targets: Tensor) -> Tensor:
    designs = [block[:, 0] * coefficients[0] for block in blocks]
    for design, block in zip(designs, blocks, strict=True):
        for channel in range(1, len(coefficients)):
            design.addcmul_(block[:, channel], coefficients[channel])
    rows = torch.cat([*designs, targets.double()])
    return rows @ rows.T


def read_out(blocks: Sequence[Tensor], readouts: Tensor) -> Tensor:
    """Combine blocks of features by each of the `readouts`, into (read-outs, channels, points)."""
    if blocks[0].numel() < 10_000:  # Here the number of operations counts, not the copy.
        return affine(readouts.to(blocks[0].dtype), torch.cat(list(blocks)))
    weights = readouts.to(blocks[0].dtype).split([len(block) for block in blocks], dim=1)
    total = affine(weights[0], blocks[0])
    for weight, block in zip(weights[1:], blocks[1:], strict=True):
        total = total + affine(weight, block)
    return total
