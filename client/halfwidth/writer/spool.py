"""Pushes as bytes: for the service, and in files. A record is a length, a checksum and a push's body."""

import io
import os
import struct
import tempfile
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
import xxhash

from halfwidth_core.models.push import Push, check_push
from halfwidth_core.models.spec import Spec

_HEAD = struct.Struct("<QQ")


def spool_folder() -> Path:
    """Not the temporary folder, which may be memory, and may be emptied when a job ends."""
    if given := os.environ.get("HALFWIDTH_SPOOL_DIR"):
        return Path(given)
    return Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")) / "halfwidth"


def encode(push: Push) -> tuple[bytes, str]:
    """A push's body, and its media type."""
    fields, body = push.fields(), io.BytesIO()
    if len(fields) == 1:
        np.save(body, push.draws)
        return body.getvalue(), "application/x-npy"
    np.savez(body, **fields)  # type: ignore[arg-type]
    return body.getvalue(), "application/x-npz"


def record(push: Push | None) -> bytes:
    """`None` gives the empty record that ends a file."""
    body = b"" if push is None else encode(push)[0]
    return _HEAD.pack(len(body), xxhash.xxh3_64_intdigest(body)) + body


def read_record(file: IO[bytes], spec: Spec) -> Push | None:
    """Raises `ValueError` if it is cut short or damaged."""
    head = file.read(_HEAD.size)
    if (
        len(head) < _HEAD.size
        or (found := _HEAD.unpack(head))[0] > os.fstat(file.fileno()).st_size - file.tell()
    ):
        raise ValueError("it is cut short")
    body = file.read(found[0])
    if xxhash.xxh3_64_intdigest(body) != found[1]:
        raise ValueError("a part of it fails its checksum")
    if not body:
        return None
    try:
        loaded = np.load(io.BytesIO(body), allow_pickle=False)
        return check_push(spec, loaded) if isinstance(loaded, np.ndarray) else check_push(spec, **loaded)
    except (zipfile.BadZipFile, TypeError, EOFError, MemoryError):
        raise ValueError("a part of it isn't a push") from None


class Spool:
    """A queue of pushes in a file with no name, which goes when the process does."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self._file: IO[bytes] | None = None
        self._first = self._end = 0

    def __bool__(self) -> bool:
        return self._first < self._end

    def put(self, push: Push) -> None:
        """After an `OSError` the queue is as it was."""
        if self._file is None:
            (folder := spool_folder()).mkdir(parents=True, exist_ok=True, mode=0o700)
            self._file = tempfile.TemporaryFile(buffering=0, dir=folder)  # noqa: SIM115
        self._file.seek(self._end)
        left = memoryview(record(push))
        while left:
            left = left[self._file.write(left) :]
        self._end = self._file.tell()

    def take(self) -> Push:
        assert self._file is not None
        self._file.seek(self._first)
        push = read_record(self._file, self._spec)
        assert push is not None
        self._first = self._file.tell()
        if not self:
            self.close()
        return push

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
        self._file, self._first, self._end = None, 0, 0
