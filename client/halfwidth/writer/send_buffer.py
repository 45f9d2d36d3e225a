"""The rows that a chain's writer has taken and not yet sent: in bounded memory, and then on disk."""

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

_BYTES_IN_A_PUSH = 4 * 2**20
_OVERHEAD = 48
_SECONDS_BETWEEN_TRIES = 60


def size_of(push: Push) -> int:
    """Roughly, its bytes in memory."""
    return 8 * (push.draws.size + 2 * len(push)) + 256


class SendBuffer:
    """The sampler's thread puts and spills, and another takes. What is on disk is older than the rest."""

    def __init__(self, spec: Spec, most_bytes: int) -> None:
        self._width, self.most_bytes = len(spec.parameters), most_bytes
        self.row_bytes = 8 * self._width + _OVERHEAD
        self.most_rows = max(1, _BYTES_IN_A_PUSH // (8 * (self._width + 4)))
        self._items: deque[Push | bytes] = deque()
        self.put_row = self._items.append
        """Takes one plain row as its bytes, which costs least, and needs no lock."""
        self._in_pushes = self._pushes = 0
        self._spool, self._lock = Spool(spec), threading.Lock()
        self._next_try = 0.0

    def __bool__(self) -> bool:
        with self._lock:
            return bool(self._items or self._spool)

    @property
    def on_disk(self) -> bool:
        return bool(self._spool)

    def put(self, push: Push) -> None:
        """This also moves to disk what is over the bound, so it must be called now and then."""
        with self._lock:
            self._items.append(self._counted(push, 1))
            held = self._in_pushes + (len(self._items) - self._pushes) * self.row_bytes
        if held > self.most_bytes and time.monotonic() >= self._next_try:
            self._spill()

    def take(self) -> Push:
        """Some of the oldest rows. There must be some."""
        with self._lock:
            return self._spool.take() if self._spool else self._from_memory()

    def close(self) -> None:
        with self._lock:
            self._items.clear()
            self._spool.close()

    def _spill(self) -> None:
        while True:
            with uninterrupted(), self._lock:
                if not self._items:
                    return
                push = self._from_memory()
                try:
                    self._spool.put(push)
                except OSError as error:
                    self._items.appendleft(self._counted(push, 1))
                    self._next_try = time.monotonic() + _SECONDS_BETWEEN_TRIES
                    log.warning(
                        "unsent draws stay in memory, since %s can't take them (%s): set HALFWIDTH_SPOOL_DIR",
                        *(spool_folder(), error.strerror),
                    )
                    return

    def _counted(self, push: Push, sign: int) -> Push:
        self._in_pushes, self._pushes = self._in_pushes + sign * size_of(push), self._pushes + sign
        return push

    def _from_memory(self) -> Push:
        items, most, parts, rows = self._items, self.most_rows, [], 0
        if not self._pushes:
            plain: list[Any] = [items.popleft() for _ in range(min(len(items), most))]
            return Push(np.frombuffer(b"".join(plain)).reshape(-1, self._width))
        while items and rows < most:
            if isinstance(first := items.popleft(), bytes):
                single = [first]
                while items and rows + len(single) < most and isinstance(row := items[0], bytes):
                    single.append(row)
                    items.popleft()
                first = Push(np.frombuffer(b"".join(single)).reshape(-1, self._width))
            elif len(self._counted(first, -1)) > most - rows:
                items.appendleft(self._counted(first[most - rows :], 1))
                first = first[: most - rows]
            parts.append(first)
            rows += len(first)
        return join_pushes(parts)
