"""One chain as a NumPy array of `(draws, parameters)`, or of records. It is never unpickled."""

import io
import math
import tokenize
from pathlib import Path

import numpy as np

from halfwidth.readers.column_store import ColumnStore
from halfwidth.readers.source import Contents, Options, Piece, Source, bad_file, note_non_finite, numbered
from halfwidth_core.arrays import Array
from halfwidth_core.models.push import Push
from halfwidth_core.models.spec import MAX_PARAMETERS

MAGIC = b"\x93NUMPY"
_LONGEST_HEADER = 2**22


class NpySource(Source):
    def __init__(self, path: Path, options: Options, contents: Contents) -> None:
        super().__init__(path, options, contents)
        self._held = b""
        self._row: np.dtype[np.generic] | None = None
        self._spool: ColumnStore | None = None
        self._rows = self._given = self._awaited = 0
        contents.kind = ".npy array"

    def feed(self, data: bytes) -> list[Piece]:
        if self._row is None:
            self._held += data
            data = self._after_header()
        if self._row is None:
            return []
        self._awaited -= len(data)
        if self._awaited < 0:
            raise bad_file(f"bytes follow the array's {self._rows:,} rows: save one array in a file")
        if self._spool:
            self._spool.write(data)
            return []
        data = self._held + data
        count = len(data) // self._row.itemsize
        self._held = data[count * self._row.itemsize :]
        rows = np.frombuffer(data, self._row, count)
        return self._pieces(
            np.column_stack([rows[name] for name in self._row.names]) if self._row.names else rows
        )

    def more(self) -> list[Piece]:
        if not self._spool or self._awaited:
            return []
        starts = [i * self._rows for i in range(len(self.contents.parameters))]
        return self._pieces(self._spool.next_rows(starts, self._rows))

    def end(self, whole: bool) -> list[Piece]:
        if self._row is None or self._awaited:
            raise bad_file("the array is cut short: it has fewer bytes than its header promises")
        return []

    def close(self) -> None:
        if self._spool:
            self._spool.close()

    def _pieces(self, draws: Array) -> list[Piece]:
        if not len(draws):
            return []
        note_non_finite(self.contents, draws, np.arange(self._given, self._given + len(draws)), "row")
        self._given += len(draws)
        self.contents.ended = self._given == self._rows
        return [Piece(Push(draws))]

    def _after_header(self) -> bytes:
        """Read the header once all of it has come."""
        held = self._held
        if not MAGIC.startswith(held[: len(MAGIC)]):
            raise bad_file("this isn't an .npy array: write it with numpy.save")
        first_version = held[6:7] == b"\x01"
        lead = 10 if first_version else 12
        length = int.from_bytes(held[8:lead], "little")
        if len(held) < lead + min(length, _LONGEST_HEADER):
            return b""
        read = np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
        try:
            shape, by_column, dtype = read(io.BytesIO(held[8:]), max_header_size=_LONGEST_HEADER)
        except (
            ValueError,
            TypeError,
            SyntaxError,
            RecursionError,
            MemoryError,
            LookupError,
            tokenize.TokenError,
        ):
            raise bad_file("the array's header is damaged") from None
        kinds = [dtype[name] for name in dtype.names] if dtype.names else [dtype]
        if not all(kind.kind in "fiub" for kind in kinds):
            raise bad_file(
                f"the array must hold real numbers, not {'pickles' if dtype.hasobject else dtype!s:.60}"
            )
        width = len(dtype.names) if dtype.names else math.prod(shape[1:])
        if (
            not 1 <= len(shape) <= (1 if dtype.names else 2)
            or shape[0] < 0
            or not 0 < width <= MAX_PARAMETERS
        ):
            raise bad_file(f"the array has the shape {shape!s:.60}: save each chain as (draws, parameters)")
        # The third version differs from the second only in that its header is UTF-8.
        names = [
            n.encode("latin-1").decode(errors="replace") if held[6] == 3 else n for n in dtype.names or ()
        ]
        self.contents.parameters = names or numbered(width)
        self._row = dtype if dtype.names else np.dtype((dtype, (width,)))
        self._rows, self._awaited, self._held = shape[0], shape[0] * self._row.itemsize, b""
        self._spool = ColumnStore(dtype) if by_column and len(shape) == 2 else None
        return held[lead + length :]
