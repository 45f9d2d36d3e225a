"""Sets apart the rows of a resumed sampler that the service already has."""

import logging
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from halfwidth.marks import LONGEST, NO_ROWS, row_hashes, window_hashes
from halfwidth_core.arrays import Array
from halfwidth_core.push import Push, join_pushes

log = logging.getLogger("halfwidth")

_ROWS_AT_ONCE = 1024


class Overlap:
    """The first `skip` rows are dropped in any case. Rows that give one of the chain's marks are dropped too.

    A sampler that starts from an old checkpoint must give a mark within the longest gap between marks, so
    unless `skip` is given, that many rows are held back. Each mark that it gives vouches for the rows up to
    the next one.
    """

    def __init__(
        self, chain: str, stored: int, marks: Sequence[str], skip: int | None, most_held: int
    ) -> None:
        self._chain, self._most_held = chain, most_held
        found = [
            (int(row), text) for row, _, text in (mark.partition(":") for mark in marks) if len(text) == 17
        ]
        ends = [*(row for row, _ in found), stored]
        self._marks = {text: pair for (_, text), pair in zip(found, pairwise(ends), strict=True)}
        """Each mark's row, and the next one's."""
        self._hashes = np.array([int(text[1:], 16) for text in self._marks], np.uint64)
        firsts = [0, *(row - (1 << int(text[0], 16)) for row, text in found)]
        gap = max((row - first for (row, _), first in zip(found, firsts, strict=False)), default=0)
        self._horizon, self._skip = gap if skip is None else 0, skip or 0
        self._last_mark = found[-1][0] if found and skip == stored else 0
        self._matched = self._taken = self._scanned = 0
        self._recent = NO_ROWS
        self._unscanned: list[Push] = []
        self._held: list[Push] = []
        self._settled = 0
        """Rows that were dropped or let through."""
        self.dropped = 0

    @property
    def over(self) -> bool:
        """Whether every further row is new."""
        return self._settled == self._taken >= self._limit

    def sift(self, push: Push) -> list[Push]:
        """The rows that are now known to be new."""
        self._unscanned.append(push)
        self._taken += len(push)
        if self._taken < self._limit and self._taken - self._scanned < min(_ROWS_AT_ONCE, self._most_held):
            return []
        self._scan()
        return (
            self.release()
            if self._taken >= self._limit or self._taken - self._settled > self._most_held
            else []
        )

    def release(self) -> list[Push]:
        """All the rows that aren't known to be old, though a mark may yet show them to be."""
        self._scan()
        held, self._held, self._settled = self._held, [], self._taken
        if self.over and self._matched < self._last_mark:
            self._last_mark = 0
            log.warning(
                "chain %r was replayed with other draws than before. Its first %d rows are skipped all the "
                "same, so the service has the old ones: use the same seed, or a new chain name",
                *(self._chain, self._skip),
            )
        return held

    @property
    def _limit(self) -> int:
        return max(self._horizon, self._skip)

    def _scan(self) -> None:
        if not self._unscanned:
            return
        push, first, self._unscanned = join_pushes(self._unscanned), self._scanned, []
        while self._marks and self._scanned < (end := min(self._taken, self._limit, self._scanned + 2**16)):
            self._match(row_hashes(push.draws[self._scanned - first : end - first]), end)
            self._scanned = end
        self._scanned = self._taken
        self._held.append(push)
        if (old := min(self._skip, self._taken) - self._settled) > 0:
            rest = join_pushes(self._held)[old:]
            self._held = [rest] if len(rest) else []
            self._settled, self.dropped = self._settled + old, self.dropped + old

    def _match(self, fresh: Array, end: int) -> None:
        hashes, hits = np.concatenate([self._recent, fresh]), []
        self._recent = hashes[-LONGEST:]
        for level, windows in window_hashes(hashes):
            windows = windows[-len(fresh) :]
            for i in np.flatnonzero(np.isin(windows, self._hashes)).tolist():
                hits.append((end - len(windows) + i + 1, f"{level:x}{int(windows[i]):016x}"))
        for at, text in sorted(hits):
            row, following = self._marks.get(text, (0, 0))
            if row <= self._matched:
                continue
            if self._horizon:
                self._say_found(row - at)
            self._matched, self._horizon = row, 0
            self._skip = max(self._skip, at + following - row)

    def _say_found(self, checkpoint: int) -> None:
        log.warning(
            "chain %r goes on from its row %d, and the service has more: draws that it has are skipped",
            *(self._chain, max(checkpoint, 0)),
        )
        if self._settled:
            log.warning(
                "%d rows of chain %r were flushed before that was clear, and count twice: pass offset= with "
                "resume='append' to say where the checkpoint is",
                *(self._settled, self._chain),
            )
