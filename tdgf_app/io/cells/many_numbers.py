"""Long columns between numbers and text, by Arrow. It is quicker than Python, but slow to import.

Its arrays are made from buffers, since `pa.array` would import pandas.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from tdgf_app.io.cells.block import joined

if TYPE_CHECKING:
    import pyarrow as pa

MANY_NUMBERS = 10_000


def parsed(texts: Sequence[str]) -> np.ndarray:
    """Raises ValueError unless each of these ASCII texts is a number."""
    numbers = _strings(texts).cast("float64")
    return np.frombuffer(numbers.buffers()[1], float, len(texts)).copy()


def spelled(columns: Sequence[np.ndarray], delimiter: str, decimal: str) -> list[str]:
    """One text for each row. NaN is blank, and the others get the fewest digits that are exact."""
    import pyarrow as pa
    import pyarrow.compute as pc

    texts = []
    for numbers in columns:
        parts = np.packbits(~np.isnan(numbers), bitorder="little"), np.ascontiguousarray(numbers)
        own = pa.Array.from_buffers(pa.float64(), len(numbers), [*map(pa.py_buffer, parts)])
        texts.append(own.cast("large_string"))
    rows = pc.binary_join_element_wise(*texts, _strings([delimiter])[0], null_handling="replace")
    return list((rows if decimal == "." else pc.replace_substring(rows, ".", decimal)).to_pylist())


def _strings(texts: Sequence[str]) -> "pa.Array":
    """They must be ASCII."""
    import pyarrow as pa

    ends = np.zeros(len(texts) + 1, np.int64)
    np.cumsum(np.fromiter(map(len, texts), np.int64, len(texts)), out=ends[1:])
    buffers = [None, pa.py_buffer(ends), pa.py_buffer(joined(texts).encode())]
    return pa.Array.from_buffers(pa.large_string(), len(texts), buffers)
