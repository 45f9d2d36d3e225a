"""Arrow's parser, for the long stretches of plain numbers. It rounds correctly, and frees the GIL."""

from halfwidth_core.arrays import Array
from halfwidth_core.formats.tables.body import parse_with_numpy

_WORTH_THE_IMPORT = 2**18


def by_arrow(column: bytes) -> Array:
    """One number a line. As one column, a wide table is as quick as a narrow one and comes out row by row."""
    if len(column) < _WORTH_THE_IMPORT:
        return parse_with_numpy(column)

    import numpy as np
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
