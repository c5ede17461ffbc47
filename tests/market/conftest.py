import csv

import pytest

import tdgf_app
from tdgf_app.cli.main import main


@pytest.fixture
def price(trained, tmp_path, capsys):
    """From a file's content to the exit code, the output's rows and standard error."""

    def run(content, *more, run=None):
        source, out = tmp_path / "book (1), final.csv", tmp_path / "out.csv"
        source.write_bytes(content if isinstance(content, bytes) else content.encode())
        out.unlink(missing_ok=True)
        folder = run or trained()
        capsys.readouterr()
        code = main(["price", f"run={folder}", f"quotes={source}", f"out={out}", *more])
        lines = out.read_text("utf-8-sig").splitlines(keepends=True) if out.exists() else [","]
        rows = list(csv.DictReader(lines, delimiter=max(",;\t", key=lines[0].count)))
        return code, rows, capsys.readouterr().err

    return run


@pytest.fixture
def read(tmp_path):
    """From the text of a file, or a table to write as one, to its chain."""

    def run(content, **hints):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (tmp_path / "chain.csv").write_text(text)
        return tdgf_app.read_chain(tmp_path / "chain.csv", **hints)

    return run
