"""SOAP (Vyas and others, 2024): Adam, in the eigenbases of a weight's recent gradients.

It takes the steps of pytorch-optimizer's, whose many options double the time for small matrices.
The names in its state are part of the checkpoints' format.
"""

import math
from collections.abc import Callable, Iterable
from typing import TypedDict

import torch
from torch import Tensor

MEAN_DECAY, SQUARE_DECAY = 0.9, 0.95
STEPS_OF_A_BASIS = 4
EPSILON = 1e-8


class _State(TypedDict):
    """The lists have a matrix for each of the weight's `_axes`."""

    exp_avg: Tensor  # The mean gradient.
    exp_avg_sq: Tensor  # Its mean square, in the bases.
    GG: list[Tensor]  # The mean products of the gradient with itself.
    Q: list[Tensor]  # The bases, which follow the eigenvectors of those.


class Soap(torch.optim.Optimizer):
    def __init__(self, weights: Iterable[Tensor], rate: float) -> None:
        super().__init__(weights, {"lr": rate, "step": 0})

    def step(self, closure: Callable[[], object] | None = None) -> None:  # type: ignore[override]
        if closure:
            closure()  # Lightning runs its hooks in it.
        self._move()

    @torch.no_grad()
    def _move(self) -> None:
        """The first call only finds the bases."""
        (group,) = self.param_groups
        count = group["step"]
        group["step"] += 1
        for weight in (x for x in group["params"] if x.grad is not None):
            if not (state := self.state[weight]):
                self.state[weight] = _first_state(weight.grad)
                continue
            unbiased = math.sqrt(1 - SQUARE_DECAY**count) / (1 - MEAN_DECAY**count)
            weight.add_(_direction(state, weight.grad), alpha=-group["lr"] * unbiased)
            _add_products(state["GG"], weight.grad)
            if count % STEPS_OF_A_BASIS == 0:
                _refresh_bases(state)


def _axes(weight: Tensor) -> range:
    """Those that get a basis. A vector gets none, which leaves plain Adam."""
    return range(weight.dim() if weight.dim() > 1 else 0)


def _first_state(gradient: Tensor) -> _State:
    products = [gradient.new_zeros([gradient.size(axis)] * 2) for axis in _axes(gradient)]
    _add_products(products, gradient)
    mean, square = torch.zeros_like(gradient), torch.zeros_like(gradient)
    return _State(exp_avg=mean, exp_avg_sq=square, GG=products, Q=[*map(_eigenbasis, products)])


def _eigenbasis(product: Tensor) -> Tensor:
    """The largest eigenvalue's vector comes first."""
    try:
        return torch.linalg.eigh(product).eigenvectors.flip(1)
    except torch.linalg.LinAlgError:  # Single precision can fail at a low rank.
        return torch.linalg.eigh(product.double()).eigenvectors.flip(1).to(product)


def _add_products(products: list[Tensor], gradient: Tensor) -> None:
    for axis in _axes(gradient):
        rows = gradient.movedim(axis, 0).flatten(1)
        products[axis].lerp_(rows @ rows.T, 1 - SQUARE_DECAY)


def _turned(tensor: Tensor, bases: list[Tensor]) -> Tensor:
    for basis in bases:
        tensor = tensor.movedim(0, -1) @ basis
    return tensor


def _direction(state: _State, gradient: Tensor) -> Tensor:
    bases = [state["Q"][axis] for axis in _axes(gradient)]
    mean = state["exp_avg"].lerp_(gradient, 1 - MEAN_DECAY)
    square = state["exp_avg_sq"].lerp_(_turned(gradient, bases).square(), 1 - SQUARE_DECAY)
    return _turned(_turned(mean, bases) / (square.sqrt() + EPSILON), [x.T for x in bases])


def _refresh_bases(state: _State) -> None:
    """One round of power iteration, with the vectors sorted by their eigenvalues."""
    for axis in _axes(state["exp_avg"]):
        basis = state["Q"][axis]
        image = state["GG"][axis] @ basis
        order = (basis * image).sum(0).argsort(descending=True)
        state["exp_avg_sq"] = state["exp_avg_sq"].index_select(axis, order)
        state["Q"][axis] = torch.linalg.qr(image.index_select(1, order)).Q
