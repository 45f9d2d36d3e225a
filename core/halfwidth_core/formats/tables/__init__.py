"""Numbers from delimited text, as programs and spreadsheets save it. What is ambiguous is refused.

Bytes become lines (`lines`), the first lines say how the table is laid out (`heading`, `headers`), and the
rest are its rows (`body`). `reader` joins them for text that comes in pieces. `read_table` is for text in
memory, and is strict: only a sampler's log may have words among its numbers (`words`).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.formats.tables.cells import parse_number
from halfwidth_core.formats.tables.lines import code_page_of, decode
from halfwidth_core.formats.tables.reader import TableReader
from halfwidth_core.formats.tables.selection import only_columns

__all__ = ["Table", "decode", "parse_number", "read_table"]


class Table(NamedTuple):
    names: list[str] | None
    """From the header, if there is one. A column of row names is left out."""
    values: Array
    lines: list[int]
    """Each row's line in the text, counted from 1."""


def read_table(
    data: bytes, expected: Sequence[str] = (), charset: str | None = None, *, only: bool = False
) -> Table:
    """A first row of `expected` names is a header, even if they look like numbers.

    With `only`, just the columns of those names are read, whatever their case, and the others may hold text.
    """
    charset = charset or code_page_of(data, expected)
    if only:
        data, charset = only_columns(decode(data, charset), expected).encode(), "utf-8"
        expected = ()
    reader = TableReader(expected, charset)
    block = reader.feed(data, last=True)
    if reader.heading is None:
        names = reader.lone_header()
        return Table(names, np.empty((0, len(names or ()))), [])
    return Table(reader.heading.names, block.values, block.lines.tolist())
