"""Temporary storage for values that can't be used in the order, or at the time, in which they are read."""

import tempfile
from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np
from numpy.typing import DTypeLike

from halfwidth_core.arrays import Array
from halfwidth_core.errors import HalfwidthError

_VALUES_PER_READ = 2**19
"""Reading more at once would take more memory, and reading fewer would take more seeks."""
_BYTES_IN_MEMORY = 2**23
"""A store that grows beyond this moves to disk."""


class ColumnStore:
    """Takes values in order, and returns stretches of them, or columns as rows. Closing `cleanup` deletes
    them."""

    def __init__(self, dtype: DTypeLike, cleanup: ExitStack) -> None:
        self._dtype = np.dtype(dtype)
        self._file = cleanup.enter_context(tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY))  # noqa: SIM115
        self.rows_read = 0

    def __len__(self) -> int:
        return self._file.seek(0, 2) // self._dtype.itemsize

    def clear(self) -> None:
        """Delete the values."""
        self._file.truncate(0)

    def read(self, start: int, count: int) -> Array:
        """Return `count` values, from the one at position `start`."""
        self._file.seek(start * self._dtype.itemsize)
        return np.frombuffer(self._file.read(count * self._dtype.itemsize), self._dtype)

    def write(self, data: bytes) -> None:
        """Append the bytes of more values."""
        try:
            self._file.seek(0, 2)
            self._file.write(data)
        except OSError as error:
            raise HalfwidthError(
                "no_room", f"can't write a temporary file: {error.strerror}. Set TMPDIR to a folder with room"
            ) from None

    def next_rows(self, starts: Sequence[int], length: int) -> Array:
        """The next rows of the columns that begin at `starts` and have `length` values. Empty at the end."""
        rows = min(length - self.rows_read, max(1, _VALUES_PER_READ // len(starts)))
        columns = [self.read(start + self.rows_read, rows) for start in starts]
        self.rows_read += rows
        return np.column_stack(columns)
