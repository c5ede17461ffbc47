"""Keeps a caller's settings of torch out of our numbers."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import torch

MATRIX_PRODUCTS = (torch.backends.cuda.matmul, torch.backends.mkldnn.matmul)  # type: ignore[attr-defined]


@contextmanager
def own_torch_settings() -> Iterator[None]:
    """No autocast, matrix products in full precision, and new tensors on the CPU."""
    with ExitStack() as stack:
        for device in ("cpu", "cuda"):
            if torch.is_autocast_enabled(device):
                stack.callback(torch.set_autocast_enabled, device, True)
                torch.set_autocast_enabled(device, False)
        # Naming a device slows every operation, so only where it is needed.
        if torch.empty(0).device.type != "cpu":
            stack.enter_context(torch.device("cpu"))
        if any(x.fp32_precision not in ("none", "ieee") for x in MATRIX_PRODUCTS):
            for product in MATRIX_PRODUCTS:
                stack.callback(setattr, product, "fp32_precision", product.fp32_precision)
            # Torch has an older switch too, which it refuses to read if only the new one was set.
            with suppress(RuntimeError):
                older = torch.get_float32_matmul_precision()
                stack.callback(torch.set_float32_matmul_precision, older)
            torch.set_float32_matmul_precision("highest")
        yield
