"""A run's checkpoints: one for each finished step, and one inside the current step."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

from tdgf_app.engines.network.solution import Step
from tdgf_app.errors import TdgfWarning
from tdgf_app.files import DamagedFileError, read_archive, write_archive

KIND = "TDGF checkpoint"
FORMAT_VERSION = 1


class Checkpoint(NamedTuple):
    """Random numbers need no entry: they follow from the seed, the step and the block."""

    k: int
    block: int  # The next block of step k, or 0 if the step is finished.
    step: Step
    optimiser: dict[str, Any]
    seconds: float  # Of training so far, over all attempts.


class Saved(NamedTuple):
    steps: list[Step]
    latest: Checkpoint | None


class CheckpointStore:
    def __init__(self, run_folder: Path) -> None:
        self.folder = run_folder / "checkpoints"

    def path(self, k: int | None) -> Path:
        return self.folder / ("unfinished.pt" if k is None else f"step_{k:04d}.pt")

    def write(self, checkpoint: Checkpoint) -> None:
        content = {**checkpoint._asdict(), "step": checkpoint.step.pack()}
        path = self.path(None if checkpoint.block else checkpoint.k)
        write_archive(path, KIND, FORMAT_VERSION, content)
        if not checkpoint.block:
            self.path(None).unlink(missing_ok=True)

    def read(self, k: int | None) -> Checkpoint | None:
        if not self.path(k).exists():
            return None
        try:
            content = read_archive(self.path(k), KIND, FORMAT_VERSION)
        except DamagedFileError as error:
            warnings.warn(f"{error}, so training resumes before it", TdgfWarning, stacklevel=2)
            return None
        content["step"] = Step.unpack(content["step"])
        return Checkpoint(**{name: content[name] for name in Checkpoint._fields})

    def saved(self) -> Saved:
        """The unbroken sequence of finished steps, and the checkpoint to go on from."""
        steps: list[Step] = []
        latest = None
        while checkpoint := self.read(len(steps) + 1):
            steps.append(checkpoint.step)
            latest = checkpoint
        unfinished = self.read(None)
        return Saved(steps, unfinished if unfinished and unfinished.k == len(steps) + 1 else latest)
