"""Cash digitals, which need no training: they are the calls' derivative in the strike."""

from collections.abc import Callable

import torch
from torch import Tensor

ROWS_AT_ONCE = 10_000  # Autograd keeps some 10 kB for each.

Calls = Callable[[Tensor, Tensor, Tensor], Tensor]


def digital_calls(calls_at: Calls, tau: Tensor, y: Tensor, state: Tensor) -> Tensor:
    """The chance to end above the strike. The call is strike · c(y), so that is c' - c."""
    keep_graph = torch.is_grad_enabled() and any(x.requires_grad for x in (tau, y, state))
    found = []
    with torch.inference_mode(False), torch.enable_grad():
        for run in zip(*(x.clone().split(ROWS_AT_ONCE) for x in (tau, y, state)), strict=True):
            shift = torch.zeros_like(run[1], requires_grad=True)
            calls = calls_at(run[0], run[1] + shift, run[2])
            (slope,) = torch.autograd.grad(calls.sum(), shift, create_graph=keep_graph)
            found.append(slope - (calls if keep_graph else calls.detach()))
        return torch.cat(found)
