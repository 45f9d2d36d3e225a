"""Parses long stretches of plain numbers with Arrow, which rounds correctly and releases the GIL."""

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.formats.tables.body import parse_with_numpy

_MIN_ARROW_BYTES = 2**18
"""For less text than this, importing Arrow takes longer than parsing with numpy."""


def parse_with_arrow(column: bytes) -> Array:
    """Parse text that has one number on each line.

    The caller turns a table into one such column, so that a wide table is as fast as a narrow one.
    """
    if len(column) < _MIN_ARROW_BYTES:
        return parse_with_numpy(column)

    import pyarrow as pa
    from pyarrow import csv

    table = csv.read_csv(
        pa.BufferReader(column),
        csv.ReadOptions(column_names=["x"], use_threads=False),
        csv.ParseOptions(quote_char=False),
        csv.ConvertOptions(column_types={"x": pa.float64()}, null_values=[]),
        memory_pool=pa.system_memory_pool(),
    )
    # `to_numpy` would import pandas, where that is installed.
    return np.concatenate([np.empty(0), *map(np.from_dlpack, table.column(0).chunks)])
