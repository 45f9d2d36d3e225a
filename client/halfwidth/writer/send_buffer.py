"""The queue of rows that a writer has accepted and not yet sent. It overflows from memory to disk."""

import logging
import threading
import time
from collections import deque
from typing import Any

import numpy as np

from halfwidth.system.interrupts import uninterrupted
from halfwidth.writer.spool import Spool, spool_folder
from halfwidth_core.models.push import Push, join_pushes
from halfwidth_core.models.spec import Spec

log = logging.getLogger("halfwidth")

BUFFER_BYTES = 32 * 2**20
"""A buffer's default memory. With more, a longer outage passes without touching the disk."""
_REQUEST_BYTES = 4 * 2**20
"""The most that one request carries. Larger requests cost less for each row, but proxies may refuse them."""
_DISK_RETRY_SECONDS = 60
"""How long to leave the disk alone after it refused a write, so that each push doesn't fail and warn."""


def push_bytes(push: Push) -> int:
    """Estimate the memory that a push takes, with its optional arrays and Python's overhead."""
    return 8 * (push.draws.size + 2 * len(push)) + 256


def row_bytes(spec: Spec) -> int:
    """Estimate the memory that one row takes as a `bytes` object in a queue."""
    return 8 * len(spec.parameters) + 48


class SendBuffer:
    """A first-in, first-out queue of rows. The sampler's thread puts, and the sender's thread takes.

    When the rows in memory pass `max_bytes`, they all move to a spool on disk. So the spool always has the
    oldest rows.
    """

    def __init__(self, spec: Spec, max_bytes: int) -> None:
        self._row_bytes = row_bytes(spec)
        self._max_bytes = max_bytes
        self.max_rows = max(1, _REQUEST_BYTES // (8 * (len(spec.parameters) + 4)))
        """The most rows that `take` returns from memory. A row may have four values besides its draws."""
        self._items: deque[Push | bytes] = deque()
        self.put_row = self._items.append
        """Queue one row of float64 values, given as `bytes`. This is the fast path, and needs no lock."""
        self._extra_bytes = 0
        """The memory that the items take beyond one row each. It is 0 only if none of them is a push."""
        self._spool = Spool(spec)
        self._lock = threading.Lock()
        self._retry_disk_at = 0.0

    def __bool__(self) -> bool:
        with self._lock:
            return bool(self._items or self._spool)

    @property
    def on_disk(self) -> bool:
        """Whether some of the rows are in the spool."""
        return bool(self._spool)

    def put(self, push: Push) -> None:
        """Queue a push, and move the rows to disk if memory is full. `put_row` relies on this for that."""
        with self._lock:
            self._extra_bytes += push_bytes(push) - self._row_bytes
            self._items.append(push)
            used_bytes = len(self._items) * self._row_bytes + self._extra_bytes
        if used_bytes > self._max_bytes and time.monotonic() >= self._retry_disk_at:
            self._move_to_disk()

    def take(self) -> Push:
        """Remove and return the oldest rows, as many as suit one request. The buffer must not be empty."""
        with self._lock:
            return self._spool.take() if self._spool else self._take_from_memory()

    def close(self) -> None:
        """Discard every row."""
        with self._lock:
            self._items.clear()
            self._spool.close()

    def _move_to_disk(self) -> None:
        while True:
            with uninterrupted(), self._lock:
                if not self._items:
                    return
                push = self._take_from_memory()
                try:
                    self._spool.put(push)
                except OSError as error:
                    self._put_back(push)
                    self._retry_disk_at = time.monotonic() + _DISK_RETRY_SECONDS
                    log.warning(
                        f"unsent draws stay in memory, since {spool_folder()} can't take them "
                        f"({error.strerror}): set HALFWIDTH_SPOOL_DIR"
                    )
                    return

    def _take_from_memory(self) -> Push:
        """Remove up to `max_rows` of the oldest rows in memory, and join them into one push."""
        items = self._items
        room = self.max_rows
        if not self._extra_bytes:
            # Every item is a single row, so they can be taken without a look at each.
            return _join_rows([items.popleft() for _ in range(min(len(items), room))])
        parts = []
        while items and room:
            oldest = items.popleft()
            if isinstance(oldest, Push):
                self._extra_bytes -= push_bytes(oldest) - self._row_bytes
                if len(oldest) > room:
                    self._put_back(oldest[room:])
                parts.append(oldest[:room] if len(oldest) > room else oldest)
            else:
                rows: list[Any] = [oldest]
                while items and len(rows) < room and isinstance(items[0], bytes):
                    rows.append(items.popleft())
                parts.append(_join_rows(rows))
            room -= len(parts[-1])
        return join_pushes(parts)

    def _put_back(self, push: Push) -> None:
        self._extra_bytes += push_bytes(push) - self._row_bytes
        self._items.appendleft(push)


def _join_rows(rows: list[Any]) -> Push:
    """Make one push of rows that came through `put_row`."""
    return Push(np.frombuffer(b"".join(rows)).reshape(len(rows), -1))
