"""A file's bytes, each once and in order, while another program may be writing it."""

import os
import stat
from pathlib import Path
from typing import BinaryIO

import xxhash

from halfwidth.readers.source import bad_file
from halfwidth_core.errors import InputError

CHANGED = "file_changed"
"""The code of the error for a file that was truncated or replaced."""
_EDGE = 2**12
_AT_ONCE = 2**20


def _stamp(path: Path) -> tuple[int, int, int] | None:
    try:
        found = path.stat()
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(found.st_mode):
        raise bad_file("this isn't a regular file, so it can't be followed")
    return found.st_ino, found.st_size, found.st_mtime_ns


class GrowingFile:
    """It is opened anew for each read, so it may be missing for a while, or be replaced by a longer copy.

    With `stale`, a file that is there already is an earlier run's, and isn't read until it changes.
    """

    def __init__(self, path: Path, stale: bool = False) -> None:
        self._path = path
        found = _stamp(path)
        self._stale = found if stale else None
        self._inode = self.position = 0
        self._head = self._tail = b""
        self._hash = xxhash.xxh3_128()

    @property
    def is_stale(self) -> bool:
        return self._stale is not None

    def size(self) -> int:
        found = _stamp(self._path)
        return found[1] if found else 0

    def read(self, most: int) -> bytes:
        if self._stale and _stamp(self._path) == self._stale:
            return b""
        self._stale = None
        try:
            with self._path.open("rb", buffering=0) as file:
                # Reading first means that a rewrite between the two steps is caught.
                file.seek(self.position)
                data = file.read(most)
                self._check(file)
        except FileNotFoundError:
            return b""
        self.position += len(data)
        self._head += data[: _EDGE - len(self._head)]
        self._tail = (self._tail + data[-_EDGE:])[-_EDGE:]
        self._hash.update(data)
        return data

    def _check(self, file: BinaryIO) -> None:
        found = os.fstat(file.fileno())
        if found.st_size < self.position:
            how = "truncated" if found.st_ino == self._inode else "replaced"
            raise InputError(
                CHANGED,
                f"the file was {how}: it has {found.st_size:,} bytes, and {self.position:,} were read",
            )
        file.seek(0)
        if found.st_ino != self._inode:
            again = xxhash.xxh3_128()
            for start in range(0, self.position, _AT_ONCE):
                again.update(file.read(min(_AT_ONCE, self.position - start)))
            same = again.digest() == self._hash.digest()
        else:
            head = file.read(len(self._head))
            file.seek(self.position - len(self._tail))
            same = (head, file.read(len(self._tail))) == (self._head, self._tail)
        if not same:
            raise InputError(
                CHANGED, "the file was replaced or rewritten: it no longer begins with what was read from it"
            )
        self._inode = found.st_ino
