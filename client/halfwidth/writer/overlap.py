"""Drops the rows that a resumed sampler repeats, so that the service doesn't count them twice."""

import logging
from typing import NamedTuple

import numpy as np

from halfwidth.system.interrupts import uninterrupted
from halfwidth.writer.marks import MAX_WINDOW, NO_HASHES, mark_text, window_hashes
from halfwidth_core.arrays import Array
from halfwidth_core.models.push import Push, join_pushes
from halfwidth_core.state.trail import Trail, row_hashes

log = logging.getLogger("halfwidth")

_ROWS_PER_SCAN = 1024
"""How many rows gather before they are searched for marks. Fewer would cost more time for each row."""
_STRIDES_COMPARED = 48
"""How many characters of the trail are compared with the latest rows. It is enough for a binary chain."""


class _Mark(NamedTuple):
    """Where a mark lies in the stored chain."""

    row: int
    next_row: int
    """The row of the next mark, or the end of the chain."""


class Overlap:
    """A filter that takes a resumed sampler's rows, drops the old ones and lets the new ones through.

    A sampler that restarts from a checkpoint may repeat rows that the service has. If the checkpoint's row is
    known, so is the number of old rows. Otherwise they are recognized by their values:

    - A sampler that is repeating old rows must reach one of the chain's marks (see `marks`) within the
      longest gap between them. So that many rows are held back, at the start and again after each mark.
    - If a mark comes, the rows are old as far as the next mark. If none comes, they are new.
    - A flush or a close can't wait for a mark. It lets the held rows through, unless they match the chain's
      trail (see `halfwidth_core.state.trail`).

    Args:
        chain: The chain's name, for warnings.
        stored: How many rows the service has.
        marks: The chain's marks, each as `row:text`.
        old_rows: How many of the sampler's first rows are old, or `None` if its checkpoint isn't known.
        max_held: The most rows to hold back in memory.
        trail: The text of the chain's trail.
    """

    def __init__(
        self, chain: str, stored: int, marks: list[str], old_rows: int | None, max_held: int, trail: str = ""
    ) -> None:
        self._chain = chain
        self._stored = stored
        self._max_held = max_held
        self._trail = Trail(trail, stored)
        self._marks, longest_gap = _parse_marks(marks, stored)
        self._mark_hashes = np.array([int(text[1:], 16) for text in self._marks], np.uint64)
        self._lookahead = longest_gap if old_rows is None else 0
        """How far past the old rows a mark may still come."""
        self._min_old_rows = old_rows or 0
        self._is_replay = 0 < stored <= self._min_old_rows

        self._old_rows = self._min_old_rows
        """How many of the sampler's first rows are known to be old so far."""
        self._last_matched_row = 0
        """The furthest row of the stored chain whose mark the sampler has reached."""
        self._recent_hashes = NO_HASHES
        """The hashes of the latest rows that were scanned."""
        self._max_recent = max(MAX_WINDOW, _STRIDES_COMPARED * self._trail.stride)

        # A row is first taken, then scanned for marks and held, and at last settled: dropped or let through.
        self._unscanned: list[Push] = []
        self._held: list[Push] = []
        self._taken = 0
        self._scanned = 0
        self._settled = 0
        self.dropped = 0
        self.differs_at: int | None = None
        """A row at or before which a replay's draws differ from the stored ones."""

    @property
    def is_over(self) -> bool:
        """Whether nothing is held back, and every further row is new."""
        return self._settled == self._taken >= self._new_from

    def take(self, push: Push) -> list[Push]:
        """Take the sampler's next rows, and return the rows that are now known to be new."""
        self._unscanned.append(push)
        self._taken += len(push)
        if self._taken < self._new_from and self._taken - self._scanned < min(_ROWS_PER_SCAN, self._max_held):
            return []
        self._scan()
        if self._taken < self._new_from and self._taken - self._settled <= self._max_held:
            return []
        new_pushes = self.release()
        if self._held and len(self._recent_hashes) == self._max_recent:
            # There is no room to hold the rows, and so long a match with the trail is no accident.
            self._drop(self._taken - self._settled)
        return new_pushes

    def release(self) -> list[Push]:
        """Return the rows that are held back, unless the trail shows that the service may have them."""
        self._scan()
        if self._held and self._taken < self._new_from and self._trail.may_hold(self._recent_hashes):
            return []
        new_pushes = self._held
        self._held = []
        self._settled = self._taken
        if self.is_over:
            self._check_replay()
        return new_pushes

    def close(self) -> list[Push]:
        """Like `release`, when no more rows will come. Rows that the service may have are dropped."""
        new_pushes = self.release()
        # One row nearly always matches by chance, so a sampler that runs once for each row would get nowhere.
        if self._held and self._taken == 1 and self._trail.stride == 1:
            return self._held
        if unsettled := self._taken - self._settled:
            self._drop(unsettled)
            log.warning(
                f"the last {unsettled} rows of chain {self._chain!r} are left out, since the service seems "
                "to have them already. If they were new, pass offset= with resume='append' to say where the "
                "checkpoint is"
            )
        self._check_replay()
        return new_pushes

    @property
    def _new_from(self) -> int:
        """The sampler's rows from this one on are new, unless a mark comes first."""
        return self._old_rows + self._lookahead

    def _scan(self) -> None:
        """Look for marks in the rows that came since the last scan, and drop the rows that are old."""
        if not self._unscanned:
            return
        with uninterrupted():
            push = join_pushes(self._unscanned)
            self._unscanned = []
            first = self._scanned
            # Each mark that is found moves `_new_from` on. Pieces of 2^16 rows keep the arrays small.
            while self._scanned < (end := min(self._taken, self._new_from, self._scanned + 2**16)):
                self._find_marks(row_hashes(push.draws[self._scanned - first : end - first]), end)
                self._scanned = end
            self._scanned = self._taken
            self._held.append(push)
            old_rows_held = min(self._old_rows, self._taken) - self._settled
            if old_rows_held > 0:
                self._drop(old_rows_held)

    def _drop(self, rows: int) -> None:
        """Discard the first `rows` of the held rows."""
        rest = join_pushes(self._held)[rows:]
        self._held = [rest] if len(rest) else []
        self._settled += rows
        self.dropped += rows

    def _find_marks(self, new_hashes: Array, end: int) -> None:
        """Extend the old rows by each mark among `new_hashes`, which are of the rows just before `end`."""
        hashes = np.concatenate([self._recent_hashes[-MAX_WINDOW:], new_hashes])
        self._recent_hashes = np.concatenate([self._recent_hashes, new_hashes])[-self._max_recent :]
        matches = []
        for k, all_windows in window_hashes(hashes):
            windows = all_windows[-len(new_hashes) :]
            for i in np.flatnonzero(np.isin(windows, self._mark_hashes)).tolist():
                matches.append((end - len(windows) + i + 1, mark_text(k, int(windows[i]))))
        # Marks may come in any order, because the stored chain can have a stretch of rows twice.
        for sampler_row, text in sorted(matches):
            if (mark := self._marks.pop(text, None)) is None:
                continue
            if self._lookahead and not self._last_matched_row:
                self._report_checkpoint(max(0, mark.row - sampler_row))
            self._last_matched_row = max(self._last_matched_row, mark.row)
            self._old_rows = max(self._min_old_rows, sampler_row + mark.next_row - mark.row)

    def _check_replay(self) -> None:
        """Set `differs_at` and warn, if the sampler is replaying the chain and gave other draws than before.

        A replay differs if it has passed a mark's row without giving that mark or a later one. If it has
        given no mark at all, it also differs if its latest rows aren't in the trail.
        """
        if not self._is_replay or not self._taken or self.differs_at is not None:
            return
        lost = self._min_old_rows - self._stored
        reached = min(self._taken - lost, self._stored)
        missed = [mark.row for mark in self._marks.values() if self._last_matched_row < mark.row <= reached]
        trail_can_tell = not self._last_matched_row and not lost and self._trail.is_whole
        if missed or (trail_can_tell and not self._trail.may_hold(self._recent_hashes)):
            self.differs_at = min(missed, default=reached) - 1
            log.warning(
                f"chain {self._chain!r} was replayed with other draws than before, so the run is doubtful: "
                f"the service keeps the {self._stored} old rows, and any more are added to them. If the "
                "model, the data or the seed changed, use a new run name"
            )

    def _report_checkpoint(self, checkpoint: int) -> None:
        """Warn that the sampler has turned out to repeat the chain, from its row `checkpoint`."""
        log.warning(
            f"chain {self._chain!r} goes on from its row {checkpoint}, and the service has more: "
            "draws that it has are skipped"
        )
        if sent := self._settled - self.dropped:
            log.warning(
                f"{sent} rows of chain {self._chain!r} were flushed before that was clear, and count twice: "
                "pass offset= with resume='append' to say where the checkpoint is"
            )


def _parse_marks(entries: list[str], stored: int) -> tuple[dict[str, _Mark], int]:
    """Return the marks by their text, and the most old rows that a sampler can give without reaching one."""
    fields = [entry.partition(":") for entry in entries]
    # Other clients may store marks of other kinds. Ours have 17 digits.
    rows_and_texts = [(int(row), text) for row, _, text in fields if len(text) == 17]
    next_rows = [*(row for row, _ in rows_and_texts[1:]), stored]
    marks = {}
    longest_gap = 0
    window_start = 0
    for (row, text), next_row in zip(rows_and_texts, next_rows, strict=False):
        marks[text] = _Mark(row, next_row)
        # A sampler that starts just inside the previous mark's window misses that mark.
        longest_gap = max(longest_gap, row - window_start)
        window_start = row - 2 ** int(text[0], 16)
    return marks, longest_gap
