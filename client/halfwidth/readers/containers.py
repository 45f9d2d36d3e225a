"""The base of the formats that a library reads in its own order, and not from start to end."""

from abc import abstractmethod
from collections.abc import Generator, Iterator
from contextlib import closing
from typing import BinaryIO, ClassVar

from halfwidth.readers.compression import FREE_BYTES, MAX_RATIO, too_large
from halfwidth.readers.source import Piece, Source, bad_file
from halfwidth_core.errors import HalfwidthError
from halfwidth_core.models.spec import MAX_PARAMETERS

_VALUES_PER_READ = 2**20
"""More would take more memory. Fewer would unpack the same stored chunk more often."""
BYTES_PER_VALUE = 2
"""What a value counts for against the limit on unpacking: the least that it would take as text."""


class Container(Source):
    """Reads a file such as Parquet or HDF5, which can't be followed, piped or compressed as a whole.

    The library gets a plain file that is open for reading, so it can't lock the file or write to it. All the
    draws come from `drain`.
    """

    NAME: ClassVar[str]
    """The kind of file, in words for the user."""

    def __post_init__(self) -> None:
        self._pieces: Iterator[Piece] = self.contents.temporary_files.enter_context(closing(self._read()))

    @abstractmethod
    def pieces(self, file: BinaryIO) -> Iterator[Piece]:
        """Fill in `contents`, and yield all of the file's draws."""

    def feed(self, data: bytes) -> list[Piece]:
        return self.drain()

    def drain(self) -> list[Piece]:
        piece = next(self._pieces, None)
        return [] if piece is None else [piece]

    def end(self, whole: bool) -> list[Piece]:
        return []

    def check_unpacked_size(self, size: int) -> None:
        """Refuse the file if `size` bytes, which it says that it holds, are past the limit on unpacking."""
        if size > FREE_BYTES + MAX_RATIO * self.path.stat().st_size:
            raise too_large("save them as CSV")

    def _read(self) -> Generator[Piece, None, None]:
        with self.path.open("rb") as file:
            try:
                yield from self.pieces(file)
            except HalfwidthError:
                raise
            except Exception as error:  # The libraries raise errors of many classes for a damaged file.
                raise bad_file(
                    f"this can't be read as {self.NAME} ({error!s:.200}): it may be cut off, damaged or "
                    "still being written"
                ) from None
        self.contents.ended = True


def rows_per_read(width: int, copies: int = 1) -> int:
    """How many rows to read at once, of `copies` chains or walkers with `width` parameters each."""
    if width > MAX_PARAMETERS:
        raise bad_file(f"there are {width:,} columns, and the limit is {MAX_PARAMETERS:,}")
    return max(1, _VALUES_PER_READ // max(1, width * copies))
