"""The types of a cell and of a row of cells."""

from collections.abc import Hashable, Sequence
from typing import TypeAlias

# A text file has only strings. A workbook or Parquet file adds numbers, booleans, dates, times and
# None for an empty cell. A user's DataFrame can hold any hashable object, so no union would do.
Cell: TypeAlias = Hashable
Row: TypeAlias = Sequence[Cell]
