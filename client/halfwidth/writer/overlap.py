"""Sets apart the rows of a resumed sampler that the service already has."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from halfwidth.system.interrupts import uninterrupted
from halfwidth.writer.marks import LONGEST, NO_ROWS, window_hashes
from halfwidth_core.arrays import Array
from halfwidth_core.models.push import Push, join_pushes
from halfwidth_core.state.trail import Trail, row_hashes

log = logging.getLogger("halfwidth")

_ROWS_AT_ONCE = 1024
_STRIDES_COMPARED = 48
"""How much of the trail is compared with the sampler's latest rows. It is enough for a binary chain."""


class _Mark(NamedTuple):
    row: int
    next_row: int
    """The row of the next mark, or the end of the chain."""


class Overlap:
    """Takes a resumed sampler's rows, and lets through those that are new.

    If the sampler's checkpoint is known, `skip` is the number of its rows that the service has. Otherwise old
    rows are known by their values. A sampler that repeats old rows must give one of the chain's marks within
    the longest gap between marks. So that many rows are held back, at the start and again after each mark.
    A mark shows that the rows are old up to the next one.

    A flush or a close can't wait for a mark. It lets the held rows through unless the chain's trail has them.
    """

    def __init__(
        self,
        chain: str,
        stored: int,
        marks: Sequence[str],
        skip: int | None,
        most_held: int,
        trail: str = "",
    ) -> None:
        self._chain = chain
        self._stored = stored
        self._most_held = most_held
        self._trail = Trail(trail, stored)
        self._marks, longest_gap = _read_marks(marks, stored)
        self._mark_hashes = np.array([int(text[1:], 16) for text in self._marks], np.uint64)
        self._gap = longest_gap if skip is None else 0
        self._least_skip = skip or 0
        self._is_replay = 0 < stored <= self._least_skip

        self._skip = self._least_skip
        """How many of the sampler's first rows are known to be old."""
        self._matched = 0
        """The furthest row of the chain whose mark the sampler has given."""
        self._recent = NO_ROWS
        """Hashes of the latest rows that were scanned."""
        self._most_recent = max(LONGEST, _STRIDES_COMPARED * self._trail.stride)
        self._unscanned: list[Push] = []
        self._held: list[Push] = []
        self._taken = 0
        self._scanned = 0
        self._settled = 0
        """Rows that were dropped or let through."""
        self.dropped = 0
        self.differs_at: int | None = None
        """A row at or before which a replay's draws differ from the chain's."""

    @property
    def over(self) -> bool:
        """Whether every further row is new."""
        return self._settled == self._taken >= self._limit

    def sift(self, push: Push) -> list[Push]:
        """Take the sampler's next rows, and return the rows that are now known to be new."""
        self._unscanned.append(push)
        self._taken += len(push)
        if self._taken < self._limit and self._taken - self._scanned < min(_ROWS_AT_ONCE, self._most_held):
            return []
        self._scan()
        if self._taken < self._limit and self._taken - self._settled <= self._most_held:
            return []
        new = self.release()
        if self._held and len(self._recent) == self._most_recent:
            # There is no room for them, and a match this long is no accident.
            self._drop(self._taken - self._settled)
        return new

    def release(self) -> list[Push]:
        """Return the rows that are held back, unless the service may have them."""
        self._scan()
        if self._held and self._taken < self._limit and self._trail.may_hold(self._recent):
            return []
        new = self._held
        self._held = []
        self._settled = self._taken
        if self.over:
            self._check_replay()
        return new

    def close(self) -> list[Push]:
        """Like `release`, when no more rows will come. Rows that the service may have are dropped."""
        new = self.release()
        # One row nearly always matches by chance, so a sampler that runs once for each row would get nowhere.
        if self._held and self._taken == 1 and self._trail.stride == 1:
            return self._held
        if doubtful := self._taken - self._settled:
            self._drop(doubtful)
            log.warning(
                "the last %d rows of chain %r are left out, since the service seems to have them already. "
                "If they were new, pass offset= with resume='append' to say where the checkpoint is",
                *(doubtful, self._chain),
            )
        self._check_replay()
        return new

    @property
    def _limit(self) -> int:
        """The sampler's rows from this one on are new, unless a mark comes first."""
        return self._skip + self._gap

    def _scan(self) -> None:
        """Look for marks in the rows that came since the last look, and drop the rows that are old."""
        if not self._unscanned:
            return
        with uninterrupted():
            push = join_pushes(self._unscanned)
            self._unscanned = []
            first = self._scanned
            while self._scanned < (end := min(self._taken, self._limit, self._scanned + 2**16)):
                self._match(row_hashes(push.draws[self._scanned - first : end - first]), end)
                self._scanned = end
            self._scanned = self._taken
            self._held.append(push)
            if (old := min(self._skip, self._taken) - self._settled) > 0:
                self._drop(old)

    def _drop(self, rows: int) -> None:
        rest = join_pushes(self._held)[rows:]
        self._held = [rest] if len(rest) else []
        self._settled += rows
        self.dropped += rows

    def _match(self, fresh: Array, end: int) -> None:
        """`fresh` has the hashes of the sampler's rows that end at its row `end`."""
        hashes = np.concatenate([self._recent[-LONGEST:], fresh])
        self._recent = np.concatenate([self._recent, fresh])[-self._most_recent :]
        hits = []
        for level, all_windows in window_hashes(hashes):
            windows = all_windows[-len(fresh) :]
            for i in np.flatnonzero(np.isin(windows, self._mark_hashes)).tolist():
                hits.append((end - len(windows) + i + 1, f"{level:x}{int(windows[i]):016x}"))
        # Marks may come in any order, because a chain can already have a stretch of rows twice.
        for at, text in sorted(hits):
            if (mark := self._marks.pop(text, None)) is None:
                continue
            if self._gap and not self._matched:
                self._say_found(mark.row - at)
            self._matched = max(self._matched, mark.row)
            self._skip = max(self._least_skip, at + mark.next_row - mark.row)

    def _check_replay(self) -> None:
        """A replay differs if it has passed a mark's row without giving that mark, or a later one."""
        if not self._is_replay or not self._taken or self.differs_at is not None:
            return
        lost = self._least_skip - self._stored
        reached = min(self._taken - lost, self._stored)
        missed = [mark.row for mark in self._marks.values() if self._matched < mark.row <= reached]
        unmarked = not self._matched and not lost and self._trail.is_whole
        if missed:
            self.differs_at = min(missed) - 1
        elif unmarked and not self._trail.may_hold(self._recent):
            self.differs_at = reached - 1
        else:
            return
        log.warning(
            "chain %r was replayed with other draws than before, so the run is doubtful: the service keeps "
            "the %d old rows, and any more are added to them. If the model, the data or the seed changed, "
            "use a new run name",
            *(self._chain, self._stored),
        )

    def _say_found(self, checkpoint: int) -> None:
        log.warning(
            "chain %r goes on from its row %d, and the service has more: draws that it has are skipped",
            *(self._chain, max(checkpoint, 0)),
        )
        if sent := self._settled - self.dropped:
            log.warning(
                "%d rows of chain %r were flushed before that was clear, and count twice: pass offset= with "
                "resume='append' to say where the checkpoint is",
                *(sent, self._chain),
            )


def _read_marks(entries: Sequence[str], stored: int) -> tuple[dict[str, _Mark], int]:
    """The marks by their text, and the most old rows that a sampler can give before it gives one."""
    parts = [entry.partition(":") for entry in entries]
    found = [(int(row), text) for row, _, text in parts if len(text) == 17]
    next_rows = [*(row for row, _ in found[1:]), stored]
    marks = {}
    longest_gap = 0
    window_start = 0
    for (row, text), next_row in zip(found, next_rows, strict=False):
        marks[text] = _Mark(row, next_row)
        # A sampler that starts just inside the previous mark's window misses that mark.
        longest_gap = max(longest_gap, row - window_start)
        window_start = row - (1 << int(text[0], 16))
    return marks, longest_gap
