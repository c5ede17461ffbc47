import functools
import subprocess

import pytest

from tdgf_app.engines.compiled import library
from tests.support import needs_a_compiler

pytestmark = needs_a_compiler
kept = functools.partial(library.compiled, check=lambda library: True, keep=True)


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    (tmp_path / "answer.c").write_text("int answer(void) { return ANSWER; }")
    return tmp_path / "answer.c"


def test_a_kept_library_serves_only_its_own_source_and_flags(source, monkeypatch):
    assert [kept(source, [f"-DANSWER={x}"]).answer() for x in (1, 2)] == [1, 2]
    with monkeypatch.context() as patch:
        patch.setattr(subprocess, "run", None)
        assert kept(source, ["-DANSWER=1"]).answer() == 1
    source.write_text("int answer(void) { return -ANSWER; }")
    assert kept(source, ["-DANSWER=1"]).answer() == -1


def test_a_damaged_library_is_built_again(source):
    kept(source, ["-DANSWER=305419896"])
    (stored,) = source.parent.glob("cache/tdgf/*")
    content, number = stored.read_bytes(), (305419896).to_bytes(4, "little")
    stored.write_bytes(content.replace(number, bytes(4)))
    assert kept(source, ["-DANSWER=305419896"]).answer() == 305419896


def test_it_needs_no_place_to_keep_it(source):
    (source.parent / "cache").write_text("not a folder")
    assert kept(source, ["-DANSWER=3"]).answer() == 3
