"""The second process. The functions that it calls are in this file, which imports no torch."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from filelock import FileLock

from tdgf_app.errors import TdgfWarning, warn
from tdgf_app.helper import THREAD_VARIABLES, Helper, has_second_core


def added(first, second):
    print("This must not reach the answer.")
    return os.getpid(), first + second()


def doubted():
    warn("a doubt")
    return os.getpid()


def refused():
    raise ValueError("a cause")


def holding(folder):
    with FileLock(folder / "lock"):
        (folder / "held").touch()
        time.sleep(100)


class Own(int):
    pass


def called(function, *arguments, **later):
    helper = Helper(f"{__name__}:{function.__name__}")
    with helper.started():
        return helper.submit(*arguments, **later)()


def test_another_process_gets_the_arguments_however_large_and_late():
    process, text = called(added, "a" * 10**6, second=lambda: "b" * 10**6)
    assert process != os.getpid()
    assert text == "a" * 10**6 + "b" * 10**6


@pytest.mark.parametrize(("first", "second"), [(Own(1), 2), (1, Own(2))])
def test_a_users_own_code_stays_in_the_users_process(first, second):
    assert called(added, first, second=lambda: second) == (os.getpid(), 3)


def test_the_caller_does_the_work_where_no_process_can_start(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/no/such/python")
    assert called(added, 1, second=lambda: 2) == (os.getpid(), 3)


def test_a_program_that_embeds_python_is_not_started_again(tmp_path, monkeypatch):
    (tmp_path / "spreadsheet").symlink_to(sys.executable)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "spreadsheet"))
    assert called(added, 1, second=lambda: 2) == (os.getpid(), 3)


def test_its_warnings_and_errors_reach_the_caller():
    with pytest.warns(TdgfWarning, match="a doubt"):
        assert called(doubted) == os.getpid()
    with pytest.raises(ValueError, match="a cause"):
        called(refused)


CALLER = """
import os, pathlib, signal, sys, time
from tdgf_app.helper import Helper

signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts without it.
folder, helper = pathlib.Path(sys.argv[1]), Helper("tests.test_helper:holding")
with helper.started():
    helper.submit(folder)
    while not (folder / "held").exists():
        time.sleep(0.01)
    os.kill(os.getpid(), int(sys.argv[2]))
"""


@pytest.mark.parametrize("end", [signal.SIGKILL, signal.SIGINT])
def test_it_ends_with_its_caller(tmp_path, end):
    command = [sys.executable, "-c", CALLER, tmp_path, str(int(end))]
    caller = subprocess.run(command, cwd=Path(__file__).parents[1], timeout=50)
    assert caller.returncode == -end
    with FileLock(tmp_path / "lock", timeout=20):
        assert (tmp_path / "held").exists()


@pytest.mark.parametrize("name", sorted(THREAD_VARIABLES))
def test_a_user_who_allows_one_thread_gets_one_process(monkeypatch, name):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    for each in THREAD_VARIABLES:
        monkeypatch.delenv(each, raising=False)
    assert has_second_core()
    monkeypatch.setenv(name, "1")
    assert not has_second_core()
