"""Checks a file's column of iteration numbers for rows that are repeated or missing."""

from collections import Counter

import numpy as np

from halfwidth.readers.dialect import is_whole, refuse_cells
from halfwidth_core.arrays import Array

_MAX_STEPS = 1000
"""How many different step sizes are remembered. A counter with more has no regular step anyway."""
_MIN_GAP_RATIO = 1.5
"""A step this many times the usual one means that rows are missing.

A lower ratio would flag logs that count 1, 100, 200, or whose last step is irregular.
"""


class IterationCounter:
    """Follows one chain's counter column.

    Args:
        name: The column's name.
        advice: What to say after "doesn't count on", when a count repeats or goes back.
    """

    def __init__(self, name: str, advice: str) -> None:
        self._name = name
        self._advice = advice
        self._last_count = -np.inf
        self._steps = Counter[int]()
        self._first_seen: dict[int, tuple[int, int]] = {}
        """For each step size, the line on which it first occurred and the count on that line."""

    def advance(self, counts: Array, lines: Array) -> None:
        """Take the next rows' counts.

        Raises:
            InputError: If one isn't a whole number above the one before.
        """
        before = np.concatenate([[self._last_count], counts[:-1]])
        wrong = ~is_whole(counts) | (counts <= before)
        refuse_cells(wrong, counts, lines, self._name, f"doesn't count on{self._advice}")
        self._last_count = counts[-1]
        steps, first_rows, frequencies = np.unique(counts - before, return_index=True, return_counts=True)
        for step, row, frequency in zip(steps, first_rows, frequencies, strict=True):
            if np.isfinite(step) and (int(step) in self._steps or len(self._steps) < _MAX_STEPS):
                self._steps[int(step)] += int(frequency)
                self._first_seen.setdefault(int(step), (int(lines[row]), int(counts[row])))

    def gaps(self) -> str | None:
        """A warning about the rows that are missing so far, or `None` if the counter has skipped none."""
        usual = min(self._steps, key=lambda step: (-self._steps[step], step), default=0)
        jumps = [step for step in self._steps if step >= _MIN_GAP_RATIO * usual]
        if not jumps:
            return None
        missing = sum((round(step / usual) - 1) * self._steps[step] for step in jumps)
        places = sum(self._steps[step] for step in jumps)
        first = min(jumps, key=self._first_seen.__getitem__)
        line, count = self._first_seen[first]
        amount = "1 row is" if missing == 1 else f"{missing:,} rows are"
        where = "on" if places == 1 else f"in {places:,} places, first on"
        return (
            f"{amount} missing {where} line {line}: {self._name!r} goes from {count - first} to {count}, "
            f"where its usual step is {usual}. The rows that are left were taken as consecutive, which is "
            "safe only if the loss has nothing to do with their values: check that the file is whole"
        )
