"""The package's C files, compiled on first use. Without a compiler, torch does their work."""

import ctypes
import hashlib
import os
import platform
import shlex
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import torch

from tdgf_app.errors import TdgfError, warn
from tdgf_app.files import write_atomically
from tdgf_app.torch_settings import own_torch_settings

Check = Callable[[ctypes.CDLL], bool]

# They follow the user's flags. Fast maths, which is icx's default, would undo the rounding that
# the exponentials rely on, and lose NaNs.
FLAGS = ("-O3", "-fno-fast-math", "-fno-unsafe-math-optimizations", "-fno-trapping-math")
INSTRUCTION_SETS = {
    "AVX2": ["-mavx2", "-mfma"],
    "AVX512": ["-mavx512f", "-mavx512dq", "-mavx512vl", "-mfma"],
}
HEADERS = Path(__file__).parent
ENVIRONMENT_BYTES = 1024  # More than any platform's fenv_t.


def vector_flags() -> list[str]:
    """For the widest vectors that torch finds."""
    return ["-fno-math-errno", *INSTRUCTION_SETS.get(torch.backends.cpu.get_cpu_capability(), [])]


def compiled(
    source: Path, *choices: Sequence[str], check: Check, keep: bool = False
) -> ctypes.CDLL | None:
    """With the first of the `choices` of flags that works, and passes the `check` against torch.

    To `keep` it for other processes, the flags must name the processor's type: a cluster's nodes
    share a home folder.
    """
    named = os.environ.get("CC")
    fault = f"CC={named} cannot build {source.name}" if named else None
    for flags in choices:
        command = [*_words(named or "cc"), *FLAGS, "-shared", "-fPIC", *flags]
        stored = _stored(source, command)
        with suppress(OSError):
            if keep and _is_whole(stored):
                if library := _checked(stored, check):
                    return library
                stored.unlink()
        with (
            suppress(OSError, subprocess.CalledProcessError),
            tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        ):
            built = Path(folder) / stored.name
            files = ["-I", str(HEADERS), "-o", str(built), str(source), "-lm"]
            subprocess.run([*command, *files], check=True, capture_output=True)
            if library := _checked(built, check):
                if keep:
                    _store(built.read_bytes(), stored)
                return library
            fault = (
                f"{source.name}, as CC={named or 'cc'} builds it, disagrees with torch and is not "
                "used"
            )
    if fault:
        warn(f"{fault}, so the same work takes longer")
    return None


def _words(command: str) -> list[str]:
    try:
        return shlex.split(command)
    except ValueError:  # An open quote. No such program will be found, which the warning tells.
        return [command]


def _checked(path: Path, check: Check) -> ctypes.CDLL | None:
    library = _loaded(path)
    # The first use may come under any of the caller's modes.
    with own_torch_settings(), torch.inference_mode(False), torch.enable_grad():
        return library if check(library) else None


def _loaded(path: Path) -> ctypes.CDLL:
    """A library that was linked for fast maths sets flush-to-zero as it loads. This undoes that."""
    process, environment = ctypes.CDLL(None), ctypes.create_string_buffer(ENVIRONMENT_BYTES)
    process.fegetenv(environment)
    try:
        return ctypes.CDLL(str(path))
    finally:
        process.fesetenv(environment)


def _stored(source: Path, command: Sequence[str]) -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    code = [path.read_bytes() for path in (source, *sorted(HEADERS.glob("*.h")))]
    key = hashlib.sha256(repr((code, command, platform.platform())).encode())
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
