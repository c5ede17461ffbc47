import pyarrow as pa
import pytest

from tdgf_app import InputError, read_chain
from tests.market.vast_files import HARMLESS, PAST_A_LIMIT, parquet


@pytest.mark.parametrize("name", HARMLESS)
def test_empty_cells_do_not_count(tmp_path, name):
    HARMLESS[name](tmp_path / "book")
    assert read_chain(tmp_path / "book").quotes[["line", "strike"]].to_numpy().tolist() == [
        [2, 100]
    ]


@pytest.mark.parametrize("name", PAST_A_LIMIT)
def test_a_file_past_a_limit_is_refused(tmp_path, name):
    write, limit = PAST_A_LIMIT[name]
    write(tmp_path / "book")
    with pytest.raises(InputError, match=f"and the limit is {limit}: split it"):
        read_chain(tmp_path / "book")


def test_a_line_may_straddle_the_blocks_in_which_it_is_measured(tmp_path):
    (tmp_path / "book").write_text("\n" * (2**22 - 600_000) + "1" * 1_200_000 + "\n")
    with pytest.raises(InputError, match="1,200,000 or more bytes in one line"):
        read_chain(tmp_path / "book")


def test_texts_that_share_their_beginnings_are_measured_too(tmp_path, monkeypatch):
    options = {"use_dictionary": False, "column_encoding": {"note": "DELTA_BYTE_ARRAY"}}
    parquet(tmp_path / "book", pa.array(["x" * 5000] * 2000), **options)
    assert len(read_chain(tmp_path / "book").quotes) == 2000
    monkeypatch.setattr("tdgf_app.io.cells.parquet.MOST_BYTES", 9_000_000)
    with pytest.raises(InputError, match="bytes when unpacked"):
        read_chain(tmp_path / "book")
