"""Reads a file that another program may still be writing, and notices if it is rewritten."""

import os
import stat
from pathlib import Path
from typing import BinaryIO

import xxhash

from halfwidth.readers.source import bad_file
from halfwidth_core.errors import InputError

CHANGED = "file_changed"
"""The code of the error for a file that was truncated or replaced."""
_EDGE_BYTES = 2**12
"""Each read checks this many of the first and last bytes read so far. Checking all would be slow."""
_HASH_CHUNK_BYTES = 2**20


def _version_of(path: Path) -> tuple[int, int, int] | None:
    """The file's inode, size and time of last change, or `None` if it doesn't exist."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(status.st_mode):
        raise bad_file("this isn't a regular file, so it can't be followed")
    return status.st_ino, status.st_size, status.st_mtime_ns


class GrowingFile:
    """Returns each of a file's bytes once, in order.

    The file is opened again for each read, so it may be missing for a while or be replaced by a longer copy.

    Args:
        path: The file, which need not exist yet.
        stale: Whether a file that exists already is from an earlier run. It is then ignored until it changes.
    """

    def __init__(self, path: Path, stale: bool = False) -> None:
        self._path = path
        version = _version_of(path)
        self._stale_version = version if stale else None
        self._inode = self.position = 0
        self._head = self._tail = b""
        self._hash = xxhash.xxh3_128()

    @property
    def is_stale(self) -> bool:
        """Whether the file is still the one from an earlier run."""
        return self._stale_version is not None

    def size(self) -> int:
        """The file's size in bytes, or 0 if it doesn't exist."""
        version = _version_of(self._path)
        return version[1] if version else 0

    def read(self, max_bytes: int) -> bytes:
        """Return up to `max_bytes` new bytes.

        Raises:
            InputError: With the code `CHANGED`, if the file no longer begins with what was read from it.
        """
        if self._stale_version and _version_of(self._path) == self._stale_version:
            return b""
        self._stale_version = None
        try:
            with self._path.open("rb", buffering=0) as file:
                # Reading first means that a rewrite between the two steps is caught.
                file.seek(self.position)
                data = file.read(max_bytes)
                self._check_unchanged(file)
        except FileNotFoundError:
            return b""
        self.position += len(data)
        self._head += data[: _EDGE_BYTES - len(self._head)]
        self._tail = (self._tail + data[-_EDGE_BYTES:])[-_EDGE_BYTES:]
        self._hash.update(data)
        return data

    def _check_unchanged(self, file: BinaryIO) -> None:
        """Compare the file with what was read: all of it for a new inode, and otherwise its two ends."""
        status = os.fstat(file.fileno())
        if status.st_size < self.position:
            how = "truncated" if status.st_ino == self._inode else "replaced"
            raise InputError(
                CHANGED,
                f"the file was {how}: it has {status.st_size:,} bytes, and {self.position:,} were read",
            )
        file.seek(0)
        if status.st_ino != self._inode:
            new_hash = xxhash.xxh3_128()
            for start in range(0, self.position, _HASH_CHUNK_BYTES):
                new_hash.update(file.read(min(_HASH_CHUNK_BYTES, self.position - start)))
            same = new_hash.digest() == self._hash.digest()
        else:
            head = file.read(len(self._head))
            file.seek(self.position - len(self._tail))
            same = (head, file.read(len(self._tail))) == (self._head, self._tail)
        if not same:
            raise InputError(
                CHANGED, "the file was replaced or rewritten: it no longer begins with what was read from it"
            )
        self._inode = status.st_ino
