"""Gives a run the process state that it needs, and the caller their own back."""

import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

LIGHTNINGS_LOGS = ("lightning.pytorch", "lightning.fabric")
# Those that no setting can heed. If Lightning rewords one, it is merely shown again.
MUTED = (
    "GPU available but not used",
    "The `srun` command is available",
    "The number of training batches",
    r"`isinstance\(treespec, LeafSpec\)` is deprecated",
)


def quieten_lightning() -> None:
    for name in LIGHTNINGS_LOGS:
        logging.getLogger(name).setLevel(logging.WARNING)
    for start in MUTED:
        warnings.filterwarnings("ignore", start, module=r"lightning\.")


@contextmanager
def python_state_kept() -> Iterator[None]:
    """Importing torch and Lightning already changes some of it."""
    environment, path = dict(os.environ), list(sys.path)
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        with warnings.catch_warnings():
            yield
    finally:
        sys.path[:] = path
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
        os.environ.update(environment)
        for number, handler in handlers.items():
            if signal.getsignal(number) is not handler:
                signal.signal(number, handler)


@contextmanager
def _determinism_kept() -> Iterator[None]:
    import torch

    def mode() -> tuple[bool, bool]:
        only_warns = torch.is_deterministic_algorithms_warn_only_enabled()
        return torch.are_deterministic_algorithms_enabled(), only_warns

    before = mode()
    try:
        yield
    finally:
        if mode() != before:  # To set it imports torch's compiler.
            torch.use_deterministic_algorithms(before[0], warn_only=before[1])


@contextmanager
def torch_state_kept() -> Iterator[None]:
    import torch
    from lightning.pytorch.utilities import rank_zero_only
    from lightning.pytorch.utilities.seed import isolate_rng

    from tdgf_app.torch_settings import own_torch_settings

    ranked: Any = rank_zero_only
    with ExitStack() as stack:
        stack.callback(torch.set_num_threads, torch.get_num_threads())
        stack.callback(torch.set_default_dtype, torch.get_default_dtype())
        stack.callback(setattr, torch.backends.cudnn, "benchmark", torch.backends.cudnn.benchmark)
        stack.enter_context(_determinism_kept())
        stack.callback(setattr, ranked, "rank", ranked.rank)
        for log in map(logging.getLogger, LIGHTNINGS_LOGS):
            stack.callback(log.setLevel, log.level)
        for context in (
            isolate_rng(False),
            torch.inference_mode(False),
            torch.enable_grad(),
            own_torch_settings(),
        ):
            stack.enter_context(context)
        torch.set_default_dtype(torch.float32)
        ranked.rank = 0  # Lightning takes any SLURM task for a rank. DDP sets the true one.
        quieten_lightning()
        yield
