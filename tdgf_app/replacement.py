"""The steps by which a new file, written in full beside an old one, takes its place."""

import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from tdgf_app.errors import TdgfError
from tdgf_app.permissions import created_like
from tdgf_app.termination import followed_by


def new_tag() -> str:
    return uuid.uuid4().hex[:8]


class Replacement:
    """Of the file that `path` leads to, so that a link stays a link."""

    def __init__(self, path: Path, tag: str) -> None:
        self.path, self.target = path, Path(os.path.realpath(path))
        with _reported(path):
            self.has_old = os.path.lexists(self.target) or path.exists()
            if self.has_old and not path.is_file():
                raise TdgfError(f"cannot write {path}: it is not a regular file")
        self.partial = self.target.with_name(f".{self.target.name}.{tag}.partial")
        self.aside = self.target.with_stem(f"{self.target.stem}.old-{tag}")

    @contextmanager
    def written(self) -> Iterator[IO[bytes]]:
        with _reported(self.path), created_like(self.partial, self.target) as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())

    def set_old_aside(self) -> None:
        if self.has_old:
            with _reported(self.path):
                self.target.replace(self.aside)

    def put_in_place(self) -> None:
        with _reported(self.path):
            self.partial.replace(self.target)

    def restore_old(self) -> None:
        if self.aside.exists():
            self.aside.replace(self.target)
        elif not self.has_old:
            self.target.unlink(missing_ok=True)

    def remove_partial(self) -> None:
        if os.path.lexists(self.partial):
            self.partial.unlink()


def swap(files: Sequence[Replacement]) -> None:
    """The last is the first to go and the last to come."""
    *others, last = files
    with _reported(last.path), followed_by(lambda: _settle(files)):
        last.set_old_aside()
        for file in others:
            file.set_old_aside()
            file.put_in_place()
        last.put_in_place()


def _settle(files: Sequence[Replacement]) -> None:
    """It goes by what is on the disk, since the swap may have ended between any two steps."""
    is_swapped = not files[-1].partial.exists()
    for file in files:
        if is_swapped:
            file.aside.unlink(missing_ok=True)
        else:
            file.restore_old()


@contextmanager
def _reported(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise TdgfError(f"cannot write {path}: {error.strerror}") from error
