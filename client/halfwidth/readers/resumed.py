"""Handles logs that were resumed from a checkpoint, whose counter goes back to rows that they already have.

The later rows are the ones that the chain went on from, so they replace the earlier. A row can't be taken
back once it has been counted. So rows wait in a temporary file until all that the log holds has been read.

If the counter later goes back among rows that were counted, those stay, and the new rows are skipped until
the counter passes them. Both stretches continue the chain from one checkpoint, and no iteration counts twice.
"""

import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from halfwidth.readers.column_store import ColumnStore
from halfwidth.readers.dialect import is_whole, refuse_cells
from halfwidth.readers.source import Contents, bad_file
from halfwidth_core.arrays import Array
from halfwidth_core.errors import InputError
from halfwidth_core.models.notes import Note

NOT_A_COUNTER = (
    "If the table is in long form, with several rows for each draw, make it wide. If the column is a "
    "parameter, rename it"
)
_FEW_RESUMPTIONS = 4
_MIN_ROWS_PER_RESUMPTION = 4
"""A column that goes back more than a few times, with fewer rows than this for each, is no counter."""
_VALUES_PER_RELEASE = 2**19
"""Bounds the memory that the rows of one release take."""


class ChainRows(NamedTuple):
    """Consecutive rows of one of a table's chains, with their line numbers."""

    label: str | None
    values: Array
    lines: Array


@dataclass
class _Stretch:
    """Rows of one chain that are waiting in the store, and whose counts don't go back."""

    label: str | None
    start: int
    rows: int
    last_count: float


@dataclass
class _Counts:
    """How far one chain's counter has come."""

    first: float
    latest: float = -math.inf
    released: float = -math.inf
    """The count of the last row that was released."""
    skip_through: float = -math.inf
    """New rows are skipped up to this count, since others were released in their place."""
    step: float = 0
    """How far the counter last rose, or 0 if it hasn't yet."""
    resumed_on: int | None = None
    """The line on which the counter went back, until it rises again."""


class ResumableLog:
    """Holds a table's rows back, and drops those that later rows replace.

    Args:
        names: The names of all the table's columns.
        counter: The position of the counter among them.
        contents: Gets the warnings, and says when the file has been read as far as it goes.
    """

    def __init__(self, names: list[str], counter: int, contents: Contents) -> None:
        self._name = names[counter]
        self._counter = counter
        self._contents = contents
        self._record_width = len(names) + 1
        """Each row is stored with its line number after it."""
        self._store = ColumnStore(float, contents.temporary_files)
        self._waiting = deque[_Stretch]()
        self._chains: dict[str | None, _Counts] = {}
        self._rows_seen = 0
        self._resumptions = 0
        self._first_resumption = ""
        self._replaced = 0
        self._skipped = 0

    def add(self, rows: ChainRows) -> None:
        """Take a chain's next rows.

        Raises:
            InputError: If the counter starts again, as where two runs were joined, or isn't a counter.
        """
        counts = rows.values[:, self._counter]
        cause = f"doesn't count on from the row above. {NOT_A_COUNTER}"
        refuse_cells(~is_whole(counts), counts, rows.lines, self._name, cause)
        chain = self._chains.setdefault(rows.label, _Counts(counts[0]))
        before = np.concatenate([[chain.latest], counts[:-1]])
        # The walkers of a step may share a count.
        goes_back = counts < before if self._contents.ensemble > 1 else counts <= before
        for start, end in pairwise(sorted({0, *np.flatnonzero(goes_back).tolist(), len(counts)})):
            if goes_back[start]:
                self._note_resumption(chain, counts[start], rows.lines[start])
                self._drop_from(rows.label, counts[start])
                chain.skip_through = chain.released
                chain.latest = counts[start]
                chain.resumed_on = rows.lines[start]
            self._follow_step(chain, counts[start:end])
            self._rows_seen += end - start
            self._hold(chain, ChainRows(rows.label, rows.values[start:end], rows.lines[start:end]))
        self._warn()

    def release(self) -> list[ChainRows]:
        """Return the next rows to be counted. There are none until the file has been read to its end once."""
        released = []
        values_left = _VALUES_PER_RELEASE
        while self._contents.caught_up and self._waiting and values_left > 0:
            stretch = self._waiting.popleft()
            records = self._records(stretch)
            released.append(ChainRows(stretch.label, records[:, :-1], records[:, -1].astype(int)))
            self._chains[stretch.label].released = stretch.last_count
            values_left -= records.size
        if not self._waiting:
            self._store.clear()
        return released

    def _note_resumption(self, chain: _Counts, count: float, line: int) -> None:
        """Record that the counter goes back to `count`, unless no checkpoint could explain that."""
        self._resumptions += 1
        if count <= chain.first:
            raise self._restart_error(line, count)
        if self._resumptions > max(_FEW_RESUMPTIONS, self._rows_seen / _MIN_ROWS_PER_RESUMPTION):
            raise bad_file(
                f"{self._going_back(line, count)}. That happens {self._resumptions:,} times in "
                f"{self._rows_seen + 1:,} rows, too often for a run that was resumed. {NOT_A_COUNTER}"
            )
        if not self._first_resumption:
            self._first_resumption = (
                f"on line {line}, where {self._name!r} goes back from {chain.latest:.0f} to {count:.0f}"
            )

    def _follow_step(self, chain: _Counts, counts: Array) -> None:
        """Refuse a run that is thinned more than the one above it, and so starts at a higher count."""
        steps = np.diff(counts, prepend=max(chain.latest, chain.first))
        rises = steps[steps > 0]
        if not len(rises):
            return
        if chain.resumed_on and chain.latest <= rises[0] and rises[0] != chain.step:
            raise self._restart_error(chain.resumed_on, chain.latest)
        chain.resumed_on = None
        chain.step = rises[-1]

    def _going_back(self, line: int, count: float) -> str:
        return f"line {line}, column {self._name!r}: {count:.12g} doesn't count on from the row above"

    def _restart_error(self, line: int, count: float) -> InputError:
        return bad_file(
            f"{self._going_back(line, count)}, but starts again, so this isn't a run that was resumed from a "
            f"checkpoint. If two runs were joined here, give each as a file of its own. {NOT_A_COUNTER}"
        )

    def _hold(self, chain: _Counts, rows: ChainRows) -> None:
        counts = rows.values[:, self._counter]
        chain.latest = counts[-1]
        skipped = int(counts.searchsorted(chain.skip_through, "right"))
        self._skipped += skipped
        if len(records := np.column_stack([rows.values, rows.lines])[skipped:]):
            self._waiting.append(_Stretch(rows.label, len(self._store), len(records), counts[-1]))
            self._store.write(records.tobytes())

    def _drop_from(self, label: str | None, count: float) -> None:
        """Drop a chain's waiting rows whose count is `count` or more."""
        for i in reversed(range(len(self._waiting))):
            stretch = self._waiting[i]
            if stretch.label != label:
                continue
            if stretch.last_count < count:
                break
            counts = self._records(stretch)[:, self._counter]
            kept = int(counts.searchsorted(count))
            self._replaced += stretch.rows - kept
            stretch.rows = kept
            if kept:
                stretch.last_count = counts[kept - 1]
            else:
                del self._waiting[i]

    def _records(self, stretch: _Stretch) -> Array:
        return self._store.read(stretch.start, stretch.rows * self._record_width).reshape(stretch.rows, -1)

    def _warn(self) -> None:
        """Bring the warning about the resumptions up to date."""
        if not self._resumptions:
            return
        times = "" if self._resumptions == 1 else f" {self._resumptions:,} times, first"
        message = f"the run was resumed from a checkpoint{times} {self._first_resumption}"
        if self._replaced:
            message += f". The later rows were kept, and replaced {_rows(self._replaced)}"
        if self._skipped:
            message += (
                f". Rows that were counted already can't be taken back, so {_rows(self._skipped)} for the "
                "same iterations went uncounted. `halfwidth summarize` keeps the later rows instead"
            )
        self._contents.warnings["resumed"] = Note(code="resumed", message=message)


def _rows(count: int) -> str:
    return "1 row" if count == 1 else f"{count:,} rows"
