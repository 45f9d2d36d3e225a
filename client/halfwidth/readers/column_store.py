"""Values that come one parameter after another, kept on disk until they can be given row by row."""

import tempfile
from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from halfwidth_core.arrays import Array
from halfwidth_core.errors import HalfwidthError

_VALUES_AT_ONCE = 2**19
_BYTES_IN_MEMORY = 2**23


class ColumnStore:
    def __init__(self, dtype: DTypeLike) -> None:
        self._dtype = np.dtype(dtype)
        self._file = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        self.given = 0
        """Rows so far."""

    def write(self, data: bytes) -> None:
        try:
            self._file.seek(0, 2)
            self._file.write(data)
        except OSError as error:
            raise HalfwidthError(
                "no_room", f"can't write a temporary file: {error.strerror}. Set TMPDIR to a folder with room"
            ) from None

    def next_rows(self, starts: Sequence[int], length: int) -> Array:
        """Of the columns that begin at these positions and have `length` values. None are left at the end."""
        rows, size = min(length - self.given, max(1, _VALUES_AT_ONCE // len(starts))), self._dtype.itemsize
        columns = []
        for start in starts:
            self._file.seek((start + self.given) * size)
            columns.append(np.frombuffer(self._file.read(rows * size), self._dtype))
        self.given += rows
        return np.column_stack(columns)

    def close(self) -> None:
        self._file.close()
