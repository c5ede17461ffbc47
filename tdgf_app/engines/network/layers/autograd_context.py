"""What autograd hands to a hand-written backward pass. Torch's own type for it lacks the fields."""

from typing import Protocol

from torch import Tensor


class Context(Protocol):
    saved_tensors: tuple[Tensor, ...]
    needs_input_grad: tuple[bool, ...]
    has_drift: bool

    def save_for_backward(self, *tensors: Tensor) -> None: ...
