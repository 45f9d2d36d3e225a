"""Reads one chain from a NumPy array of shape `(draws, parameters)`, or of records. Nothing is unpickled."""

import math

import numpy as np

from halfwidth.readers.column_store import ColumnStore
from halfwidth.readers.source import Piece, Source, bad_file, note_non_finite
from halfwidth.validation import default_column_names
from halfwidth_core.arrays import Array
from halfwidth_core.formats import npy
from halfwidth_core.models.push import Push
from halfwidth_core.models.spec import MAX_PARAMETERS

_MAX_HEADER_BYTES = 2**22
"""Enough for an array of records with a named field for each of many thousands of parameters."""


class Npy(Source):
    """Returns rows as they arrive. An array in Fortran order is stored until all of it has come."""

    MAGIC = npy.MAGIC

    def __post_init__(self) -> None:
        self._held = b""
        """The bytes of an incomplete header or row."""
        self._row_dtype: np.dtype[np.generic] | None = None
        self._store: ColumnStore | None = None
        self._row_count = self._rows_read = self._bytes_left = 0
        self.contents.kind = ".npy array"

    def feed(self, data: bytes) -> list[Piece]:
        if self._row_dtype is None:
            self._held += data
            data = self._read_header()
        if self._row_dtype is None:
            return []
        self._bytes_left -= len(data)
        if self._bytes_left < 0:
            raise bad_file(f"bytes follow the array's {self._row_count:,} rows: save one array in a file")
        if self._store is not None:
            self._store.write(data)
            return []
        available = self._held + data
        rows = np.frombuffer(available, self._row_dtype, len(available) // self._row_dtype.itemsize)
        self._held = available[rows.nbytes :]
        fields = self._row_dtype.names
        return self._pieces(np.column_stack([rows[name] for name in fields]) if fields else rows)

    def drain(self) -> list[Piece]:
        if self._store is None or self._bytes_left:
            return []
        starts = [i * self._row_count for i in range(len(self.contents.parameters))]
        return self._pieces(self._store.next_rows(starts, self._row_count))

    def end(self, whole: bool) -> list[Piece]:
        if self._row_dtype is None or self._bytes_left:
            raise bad_file("the array is cut short: it has fewer bytes than its header promises")
        return []

    def _pieces(self, draws: Array) -> list[Piece]:
        if not len(draws):
            return []
        note_non_finite(self.contents, draws, np.arange(self._rows_read, self._rows_read + len(draws)), "row")
        self._rows_read += len(draws)
        self.contents.ended = self._rows_read == self._row_count
        return [Piece(Push(draws))]

    def _read_header(self) -> bytes:
        """Parse the header if all of it has come, and return the bytes that follow it."""
        held = self._held
        if not npy.MAGIC.startswith(held[: len(npy.MAGIC)]):
            raise bad_file("this isn't an .npy array: write it with numpy.save")
        if not npy.has_header(held, _MAX_HEADER_BYTES):
            return b""
        try:
            shape, by_column, dtype, names = npy.parse_header(held, _MAX_HEADER_BYTES)
        except ValueError:
            raise bad_file("the array's header is damaged") from None
        column_types = [dtype[name] for name in dtype.names] if dtype.names else [dtype]
        if not all(column_type.kind in "fiub" for column_type in column_types):
            held_type = "pickles" if dtype.hasobject else dtype
            raise bad_file(f"the array must hold real numbers, not {held_type!s:.60}")
        width = len(names) or math.prod(shape[1:])
        max_dimensions = 1 if names else 2
        if not 1 <= len(shape) <= max_dimensions or shape[0] < 0 or not 0 < width <= MAX_PARAMETERS:
            raise bad_file(f"the array has the shape {shape!s:.60}: save each chain as (draws, parameters)")
        self.contents.parameters = list(names) or default_column_names(width)
        self._row_dtype = dtype if names else np.dtype((dtype, (width,)))
        self._row_count = shape[0]
        self._bytes_left = shape[0] * self._row_dtype.itemsize
        self._held = b""
        if by_column and len(shape) == 2:
            self._store = ColumnStore(dtype, self.contents.temporary_files)
        return held[npy.data_offset(held) :]
