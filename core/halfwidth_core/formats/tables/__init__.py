"""Parses tables of numbers from delimited text, as programs and spreadsheets save them.

Input that could be read in two ways is refused. The text passes through these modules:

- `lines` decodes the bytes and cuts them into lines, and `cells` cuts a line into cells and parses each.
- `heading` finds the delimiter, the header and the first row, with the help of `headers`.
- `body` parses the rows. `words` handles the cells of a sampler's log that aren't numbers.
- `reader` runs these steps on text that arrives in pieces, and `read_table` on text that is in memory.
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
    """A parsed table: its column names, and its numbers with shape `(rows, columns)`."""

    names: list[str] | None
    """From the header, if there is one. A column of row names is left out."""
    values: Array
    lines: list[int]
    """Each row's line in the text, counted from 1."""


def read_table(
    data: bytes, expected: Sequence[str] = (), charset: str | None = None, *, only: bool = False
) -> Table:
    r"""Parse a whole table, in which every cell must be a number.

    Args:
        data: The table's text, in any common encoding.
        expected: Column names. A line that has them all is the header, even if they look like numbers.
        charset: The encoding. It is detected if left out.
        only: Read just the `expected` columns, ignoring case. The other columns may then hold text.

    Returns:
        The table, which has no rows if the text has none.

    Raises:
        InputError: If the table is malformed or ambiguous. The message gives the line.

    Example:
        >>> table = read_table(b"mu;tau\n0,5;2\n")
        >>> table.names, table.values.tolist()
        (['mu', 'tau'], [[0.5, 2.0]])
    """
    charset = charset or code_page_of(data, expected)
    if only:
        selected = only_columns(decode(data, charset), expected)
        return read_table(selected.encode(), charset="utf-8")
    reader = TableReader(expected, charset)
    block = reader.feed(data, last=True)
    if reader.heading is None:
        names = reader.lone_header()
        return Table(names, np.empty((0, len(names or ()))), [])
    return Table(reader.heading.names, block.values, block.lines.tolist())
