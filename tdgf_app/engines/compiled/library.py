"""The package's C files, compiled on first use. Without a compiler, torch does their work."""

import ctypes
import hashlib
import os
import platform
import shlex
import subprocess
import tempfile
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from tdgf_app.errors import TdgfError, TdgfWarning
from tdgf_app.files import write_atomically


def compiled(source: Path, *choices: Sequence[str], keep: bool = False) -> ctypes.CDLL | None:
    """With the first of the `choices` of flags that works.

    To `keep` it for other processes, the flags must name the processor's type: a cluster's nodes
    share a home folder.
    """
    compiler = shlex.split(os.environ.get("CC") or "cc")
    for flags in choices:
        command = [*compiler, "-O3", "-fno-trapping-math", "-shared", "-fPIC", *flags]
        stored = _stored(source, command)
        with suppress(OSError):
            if keep and _is_whole(stored):
                return ctypes.CDLL(str(stored))
        with (
            suppress(OSError, subprocess.CalledProcessError),
            tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        ):
            built = Path(folder) / stored.name
            subprocess.run([*command, "-o", built, source, "-lm"], check=True, capture_output=True)
            if keep:
                _store(built.read_bytes(), stored)
            return ctypes.CDLL(str(built))
    if named := os.environ.get("CC"):
        message = f"CC={named} cannot build {source.name}, so the same work takes longer"
        warnings.warn(message, TdgfWarning, stacklevel=3)
    return None


def _stored(source: Path, command: Sequence[str]) -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    key = hashlib.sha256(repr((source.read_bytes(), command, platform.platform())).encode())
    return Path(home, "tdgf", f"{source.stem}-{key.hexdigest()[:16]}.so")


def _store(library: bytes, path: Path) -> None:
    """With its checksum at the end, where a loader does not look."""
    with suppress(OSError, TdgfError):
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        write_atomically(path, library + hashlib.sha256(library).digest())


def _is_whole(path: Path) -> bool:
    """A damaged library would crash the process, or give wrong prices."""
    content, size = path.read_bytes(), hashlib.sha256().digest_size
    return hashlib.sha256(content[:-size]).digest() == content[-size:]
