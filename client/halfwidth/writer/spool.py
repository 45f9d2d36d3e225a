"""Keeps pushes on disk while they don't fit in a writer's memory."""

import os
import tempfile
from pathlib import Path
from typing import IO

from halfwidth.writer.records import encode_record, read_record
from halfwidth_core.models.push import Push
from halfwidth_core.models.spec import Spec


def spool_folder(*, create: bool = False) -> Path:
    """Return the folder for spools and files of unsent draws. With `create`, make it if it is missing.

    It isn't the temporary folder, because that may be held in memory, and may be emptied when a job ends.
    """
    state_home = Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state"))
    folder = Path(os.environ.get("HALFWIDTH_SPOOL_DIR") or state_home / "halfwidth")
    if create:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    return folder


class Spool:
    """A first-in, first-out queue of pushes in a nameless file, which disappears when the process ends."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self._file: IO[bytes] | None = None
        self._read_at = self._write_at = 0

    def __bool__(self) -> bool:
        return self._read_at < self._write_at

    def put(self, push: Push) -> None:
        """Add a push at the end. If this raises `OSError`, the queue is unchanged."""
        if self._file is None:
            self._file = tempfile.TemporaryFile(buffering=0, dir=spool_folder(create=True))  # noqa: SIM115
        self._file.seek(self._write_at)
        # An unbuffered file may take only a part of each write.
        unwritten = memoryview(encode_record(push))
        while unwritten:
            unwritten = unwritten[self._file.write(unwritten) :]
        self._write_at = self._file.tell()

    def take(self) -> Push:
        """Remove and return the oldest push. The queue must not be empty."""
        assert self._file is not None
        self._file.seek(self._read_at)
        push = read_record(self._file, self._spec)
        assert push is not None
        self._read_at = self._file.tell()
        if not self:
            self.close()
        return push

    def close(self) -> None:
        """Empty the queue, and free its disk space. It can still be used afterwards."""
        if self._file is not None:
            self._file.close()
        self._file = None
        self._read_at = self._write_at = 0
