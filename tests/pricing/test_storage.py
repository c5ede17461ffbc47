import io
import subprocess
import sys

import pytest
import torch

import tdgf_app
from tdgf_app.files import write_atomically
from tests.support import ROOT, TINY, sample_prices


@pytest.fixture
def content(trained):
    return (trained(*TINY) / "pricer.pt").read_bytes()


def test_the_file_stands_alone(trained, content, tmp_path):
    (tmp_path / "copy.pt").write_bytes(content)
    assert (sample_prices(tmp_path / "copy.pt") == sample_prices(trained(*TINY))).all()
    assert torch.load(tmp_path / "copy.pt", weights_only=True)["format_version"] == 4


def flip_a_bit(content):
    weights = torch.load(io.BytesIO(content), weights_only=True)["steps"][2]["weights"]
    at = content.index(weights[1].numpy().tobytes())
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


@pytest.mark.parametrize(
    "damage", [lambda x: b"", lambda x: x[:-900], lambda x: b"a,b", flip_a_bit]
)
def test_a_damaged_file_is_refused(content, tmp_path, damage):
    (tmp_path / "pricer.pt").write_bytes(damage(content))
    with pytest.raises(tdgf_app.InputError, match="damaged"):
        tdgf_app.load(tmp_path)


def test_a_newer_format_asks_for_an_upgrade(trained, tmp_path):
    stored = torch.load(trained(*TINY) / "pricer.pt", weights_only=True)
    torch.save({**stored, "format_version": 99}, tmp_path / "pricer.pt")
    with pytest.raises(tdgf_app.InputError, match=r"version 99.*upgrade"):
        tdgf_app.load(tmp_path)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(tdgf_app.InputError, match=r"holds no pricer\.pt"):
        tdgf_app.load(tmp_path)


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    write_atomically(tmp_path / "file", b"old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(tdgf_app.TdgfError, match="No space left"):
        write_atomically(tmp_path / "file", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_pricing_imports_neither_lightning_nor_hydra(trained):
    program = (
        f"import sys, tdgf_app; tdgf_app.load({str(trained(*TINY))!r}).price(1, 1, 1);"
        "print([name for name in ('lightning', 'hydra') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", program], cwd=ROOT).strip() == b"[]"
