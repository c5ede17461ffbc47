"""Replacing outputs: what stays of the old file, and what an early end leaves."""

import itertools
import os
import signal
import stat
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tdgf_app.errors import TdgfError
from tdgf_app.files import atomic_file, write_atomically, write_together
from tests.support import ROOT

NAMES = ("fit.pt", "fit.png", "fit.json")
ACCESS_LIST = "system.posix_acl_access"


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


def contents_of(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def run_python(program, folder):
    """It imports no torch, so it starts at once."""
    imports = "import os, signal; from pathlib import Path; from tdgf_app.files import *"
    command = [sys.executable, "-c", f"{imports}\nos.chdir({str(folder)!r})\n{program}"]
    return subprocess.run(command, cwd=ROOT).returncode


@pytest.fixture
def old(tmp_path):
    (tmp_path / "file").write_bytes(b"old")
    return tmp_path / "file"


@pytest.fixture
def foreign_group(old):
    if os.geteuid():
        pytest.skip("only root can give a file to any group")
    os.chown(old, 1234, 5678)


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o666, 0o444], ids=oct)
def test_the_mode_stays_and_the_partial_file_is_never_wider(old, mode, monkeypatch):
    old.chmod(mode)
    at_first, chmod = [], os.fchmod

    def recording(descriptor, wanted):
        at_first.append(stat.S_IMODE(os.fstat(descriptor).st_mode))
        chmod(descriptor, wanted)

    monkeypatch.setattr(os, "fchmod", recording)
    with atomic_file(old) as file:
        assert {mode_of(path) for path in old.parent.iterdir()} == {mode}
        file.write(b"new")
    assert (mode_of(old), old.read_bytes()) == (mode, b"new")
    assert at_first == [mode & 0o700]


def test_a_new_file_gets_the_usual_mode(old):
    write_atomically(old.with_name("new"), b"new")
    assert mode_of(old.with_name("new")) == mode_of(old)


def test_the_owner_and_the_group_stay(old, foreign_group):
    write_atomically(old, b"new")
    assert (old.stat().st_uid, old.stat().st_gid) == (1234, 5678)


def test_another_group_does_not_get_the_old_groups_rights(old, foreign_group, monkeypatch):
    def refuse(*arguments):
        raise PermissionError

    old.chmod(0o664)
    monkeypatch.setattr(os, "fchown", refuse)
    write_atomically(old, b"new")
    assert mode_of(old) == 0o644


@pytest.mark.parametrize("is_the_folders", [False, True])
def test_the_access_list_stays_as_it_was(old, is_the_folders):
    # The owner may write, user 1234 may read, and the group and others may not.
    entries = [(1, 6, -1), (2, 4, 1234), (4, 0, -1), (16, 4, -1), (32, 0, -1)]
    rights = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    place = (old.parent, "system.posix_acl_default") if is_the_folders else (old, ACCESS_LIST)
    try:
        os.setxattr(*place, rights)
    except (AttributeError, OSError):
        pytest.skip("this file system has no access lists")
    write_atomically(old, b"new")
    assert (ACCESS_LIST in os.listxattr(old)) != is_the_folders


@pytest.mark.parametrize("target", ["file", "missing"])
def test_a_link_is_written_through(old, target):
    link = old.parent / "links" / "latest"
    link.parent.mkdir()
    link.symlink_to(f"../{target}")
    write_atomically(link, b"new")
    assert link.is_symlink()
    assert old.with_name(target).read_bytes() == b"new"


@pytest.mark.parametrize("make", [os.mkfifo, os.mkdir, lambda path: path.symlink_to(path)])
@pytest.mark.parametrize("name", ["special", "link"])
def test_only_a_regular_file_is_replaced(old, make, name):
    make(old.with_name("special"))
    old.with_name("link").symlink_to("special")
    before = {path: path.lstat().st_ino for path in old.parent.iterdir()}
    with pytest.raises(TdgfError, match=f"cannot write .*{name}: "):
        write_atomically(old.with_name(name), b"new")
    with pytest.raises(TdgfError, match=f"cannot write .*{name}: "):
        write_together({old: b"new", old.with_name(name): b"new"})
    assert {path: path.lstat().st_ino for path in old.parent.iterdir()} == before


def test_sigterm_leaves_no_partial_file_of_any_thread(old):
    program = """
from concurrent.futures import ThreadPoolExecutor
in_a_thread = atomic_file(Path("other"))
ThreadPoolExecutor().submit(in_a_thread.__enter__).result()
with atomic_file(Path("file")):
    write_atomically(Path("finished"), b"new")
    signal.raise_signal(signal.SIGTERM)
"""
    assert run_python(program, old.parent) == -signal.SIGTERM
    assert contents_of(old.parent) == {"file": b"old", "finished": b"new"}


def test_the_end_of_a_forked_child_spares_the_parents_file(old):
    program = """
with atomic_file(Path("file")) as file:
    if not os.fork():
        signal.raise_signal(signal.SIGTERM)
    os.wait()
    file.write(b"new")
"""
    assert run_python(program, old.parent) == 0
    assert contents_of(old.parent) == {"file": b"new"}


@pytest.mark.parametrize("handler", [signal.SIG_DFL, signal.SIG_IGN, lambda *_: None])
def test_the_callers_handler_is_left_alone(old, handler):
    original = signal.signal(signal.SIGTERM, handler)
    try:
        with atomic_file(old):
            assert handler is signal.SIG_DFL or signal.getsignal(signal.SIGTERM) is handler
        ThreadPoolExecutor().submit(write_atomically, old, b"new").result()
        assert signal.getsignal(signal.SIGTERM) is handler
    finally:
        signal.signal(signal.SIGTERM, original)


ENDS = {
    "killed": "signal.raise_signal(signal.SIGKILL)",
    "terminated": "signal.raise_signal(signal.SIGTERM)",
    "interrupted": "raise KeyboardInterrupt",
    "failed": "raise OSError(5, 'Input/output error')",
}


@pytest.mark.parametrize("end", ENDS)
@pytest.mark.parametrize("present", [NAMES, NAMES[:1], ()], ids=len)
def test_files_that_belong_together_are_never_mixed(tmp_path, end, present):
    before, after = dict.fromkeys(present, b"old"), dict.fromkeys(NAMES, b"new")
    for step in itertools.count():
        (folder := tmp_path / str(step)).mkdir()
        for name in present:
            (folder / name).write_bytes(b"old")
        program = f"""
import itertools
steps = itertools.count()
def ending(function):
    def call(*arguments):
        function(*arguments)
        if next(steps) == {step}:
            {ENDS[end]}
    return call
os.fsync, os.replace = ending(os.fsync), ending(os.replace)
write_together({{Path(name): b"new" for name in {NAMES}}})
"""
        code, found = run_python(program, folder), contents_of(folder)
        if end != "killed" or code == 0:
            assert found in (before, after)
        elif "fit.json" in found:
            assert {name: found.get(name) for name in NAMES} in (before, after)
        else:
            assert list(found.values()).count(b"old") == len(present)
        if code == 0:
            break
    assert found == after
    assert step == 2 * len(NAMES) + len(present)
