"""Reads a Parquet table a batch of rows at a time. Its columns mean what they would in a text file."""

from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from halfwidth.readers.containers import BYTES_PER_VALUE, Container, rows_per_read
from halfwidth.readers.dialect import Dialect, FileStart
from halfwidth.readers.roles import labels_chains
from halfwidth.readers.source import Piece, bad_file
from halfwidth.readers.text import open_dialect
from halfwidth_core.arrays import Array
from halfwidth_core.formats.tables.body import Block
from halfwidth_core.formats.tables.heading import Heading
from halfwidth_core.formats.tables.words import TextColumn, is_word

_BUFFER_BYTES = 2**16
"""For each column. Without a buffer, Arrow reads a whole group of rows at once."""


class Parquet(Container):
    """Turns each batch into a block of numbers, and passes that to the table's `Dialect`."""

    MAGIC = b"PAR1\x15"  # The last byte tells it from text whose first column is named PAR1.
    NAME = "Parquet"

    def pieces(self, file: BinaryIO) -> Iterator[Piece]:
        from pyarrow import parquet

        table = parquet.ParquetFile(file, buffer_size=_BUFFER_BYTES, pre_buffer=False)
        names = table.schema_arrow.names
        groups = map(table.metadata.row_group, range(table.num_row_groups))
        self.check_unpacked_size(sum(group.total_byte_size for group in groups))
        self.check_unpacked_size(BYTES_PER_VALUE * table.metadata.num_rows * len(names))
        _refuse_nested_columns(table.schema_arrow)
        self.contents.has_lines = False

        dialect: Dialect | None = None
        text: dict[int, TextColumn] = {}
        next_row = 1
        for batch in table.iter_batches(rows_per_read(len(names)), use_threads=False):
            if dialect is None:
                text = _text_columns(batch)
            columns = [_numbers(column, names[i], text.get(i)) for i, column in enumerate(batch.columns)]
            block = Block(np.column_stack(columns), np.arange(next_row, next_row + len(batch)), [])
            next_row += len(batch)
            if dialect is None:
                start = FileStart(self.path, self.options, Heading(",", len(names), names), [], block, text)
                dialect = open_dialect(start, self.contents, None)
                self.contents.kind = "Parquet table"
            yield from dialect.take(block)
        if dialect:
            self.contents.caught_up = True
            dialect.end()
            while pieces := dialect.drain():
                yield from pieces


def _refuse_nested_columns(schema: Any) -> None:
    """Refuse lists and records. Leaving them out would hide their parameters from the rule."""
    import pyarrow as pa

    for field in schema:
        if pa.types.is_nested(field.type):
            raise bad_file(
                f"the column {field.name!r:.60} holds {field.type!s:.60}: give each element its own column"
            )


def _text_columns(batch: Any) -> dict[int, TextColumn]:
    """The columns whose first value would be a word in a text file, such as a label or a date."""
    text = {}
    for i, (name, column) in enumerate(zip(batch.schema.names, batch.columns, strict=True)):
        present = column.drop_null() if column.null_count else column
        if len(present) and is_word(first := str(present[0])):
            text[i] = TextColumn(name, 1, first, {} if labels_chains(name) else None)
    return text


def _numbers(column: Any, name: str, text: TextColumn | None) -> Array:
    """One column as floats, with NaN for a missing value."""
    import pyarrow as pa

    if text is not None:
        return np.array([text.value_of(str(cell) if cell.is_valid else "") for cell in column])
    try:
        return np.asarray(column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
        raise bad_file(f"the column {name!r:.60} doesn't hold only numbers: {error!s:.120}") from None
