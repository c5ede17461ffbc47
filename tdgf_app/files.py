"""Atomic writes, and the versioned archives that hold pricers and checkpoints."""

import io
import json
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from tdgf_app.errors import InputError
from tdgf_app.replacement import Replacement, new_tag, swap
from tdgf_app.termination import followed_by


def user_path(location: object) -> Path:
    if not isinstance(location, str | os.PathLike):
        raise InputError(f"expected the path of a file or folder, not {location!r:.60}")
    return Path(os.path.expanduser(location))


@contextmanager
def atomic_file(path: Path) -> Iterator[IO[bytes]]:
    """Leave either the old file or the whole new one, whenever the process dies."""
    file = Replacement(path, new_tag())
    with followed_by(file.remove_partial):
        with file.written() as stream:
            yield stream
        file.put_in_place()


def write_atomically(path: Path, content: bytes) -> None:
    with atomic_file(path) as file:
        file.write(content)


def write_together(contents: Mapping[Path, bytes]) -> None:
    """The last file vouches for the others: it never stands beside those of another call.

    An error or SIGTERM leaves all the old files or all the new ones. After a harder end, the old
    ones that had already made way are called NAME.old-TAG.SUFFIX.
    """
    tag = new_tag()
    files = [Replacement(path, tag) for path in contents]
    with ExitStack() as stack:
        for file, content in zip(files, contents.values(), strict=True):
            stack.enter_context(followed_by(file.remove_partial))
            with file.written() as stream:
                stream.write(content)
        swap(files)


def refuse_overwriting(out: Path, source: Path | None, name: str) -> None:
    if source and out.exists() and source.exists() and out.samefile(source):
        raise InputError(f"out={out} is {name} itself, which is never overwritten")


def refuse_folder(out: Path, path: Path) -> None:
    """`path` is one of the files that `out` stands for."""
    if path.is_dir():
        raise InputError(f"out={out} needs the name {path}, which is a folder")


def check_destination(out: Path, source: Path | None, name: str = "the quote file") -> None:
    refuse_overwriting(out, source, name)
    if not out.parent.is_dir():
        raise InputError(f"the folder {out.parent} of out= does not exist")


def remove_partial_files(folder: Path) -> None:
    """Clear away what killed writers left. The caller must own the folder."""
    for pattern in (".*.partial", "*/.*.partial", "*/checkpoints/.*.partial"):
        for partial in folder.glob(pattern):
            partial.unlink()


def json_bytes(content: object) -> bytes:
    return (json.dumps(content, indent=2, allow_nan=False) + "\n").encode()


def write_json(path: Path, content: object) -> None:
    write_atomically(path, json_bytes(content))


def stored_json(path: Path) -> dict[str, Any]:
    """The content of a run's status or metrics, and nothing if they cannot be read."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def archive_bytes(kind: str, version: int, content: Mapping[str, object]) -> bytes:
    """Of tensors and plain containers, so that `weights_only=True` can read them."""
    import torch

    buffer = io.BytesIO()
    torch.save({"format": kind, "format_version": version, **content}, buffer)
    return buffer.getvalue()


def write_archive(path: Path, kind: str, version: int, content: Mapping[str, object]) -> None:
    write_atomically(path, archive_bytes(kind, version, content))


class DamagedFileError(InputError):
    """An archive that is truncated, corrupted or of another kind."""


def read_archive(path: Path, kind: str, newest_version: int) -> dict[str, Any]:
    import torch

    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    damaged = DamagedFileError(f"{path} is damaged or is not a {kind} file")
    try:
        # torch.load skips the checksums, so a flipped bit would become a wrong price.
        intact = zipfile.ZipFile(io.BytesIO(raw)).testzip() is None
        content = torch.load(io.BytesIO(raw), map_location="cpu", weights_only=True)
    except Exception as error:  # A broken archive can fail in any layer of either reader.
        raise damaged from error
    if not intact or not isinstance(content, dict) or content.get("format") != kind:
        raise damaged
    version = content.get("format_version")
    if not isinstance(version, int) or version < 1:
        raise damaged
    if version > newest_version:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to "
            f"{newest_version}: upgrade tdgf"
        )
    return content
