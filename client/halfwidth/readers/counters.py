"""A file's own count of its iterations, which shows rows that come twice and rows that are missing."""

from collections import Counter

import numpy as np

from halfwidth.readers.columns import is_whole, refuse_cells
from halfwidth_core.arrays import Array

_MAX_STEPS = 1000
"""Distinct steps that are remembered. A counter with more has no regular step to speak of."""
_GAP = 1.5
"""A step of this many usual ones lacks a row. Less is a log that counts 1, 100, 200, or ends off the beat."""


class IterationCounter:
    """Follows one chain's counter column.

    Args:
        name: The column's.
        advice: What to say after "doesn't count on", when a count repeats or goes back.
    """

    def __init__(self, name: str, advice: str) -> None:
        self._name = name
        self._advice = advice
        self._reached = -np.inf
        self._steps = Counter[int]()
        self._first_taken: dict[int, tuple[int, int]] = {}
        """The line on which each step was first taken, and the count there."""

    def advance(self, counts: Array, lines: Array) -> None:
        """Take the next rows' counts.

        Raises:
            InputError: If one isn't a whole number above the one before.
        """
        before = np.concatenate([[self._reached], counts[:-1]])
        wrong = ~is_whole(counts) | (counts <= before)
        refuse_cells(wrong, counts, lines, self._name, f"doesn't count on{self._advice}")
        self._reached = counts[-1]
        steps, firsts, times = np.unique(counts - before, return_index=True, return_counts=True)
        for step, first, taken in zip(steps, firsts, times, strict=True):
            if np.isfinite(step) and (int(step) in self._steps or len(self._steps) < _MAX_STEPS):
                self._steps[int(step)] += int(taken)
                self._first_taken.setdefault(int(step), (int(lines[first]), int(counts[first])))

    def gaps(self) -> str | None:
        """A sentence on the rows that are missing so far, if the counter ever skips its commonest step."""
        usual = min(self._steps, key=lambda step: (-self._steps[step], step), default=0)
        jumps = [step for step in self._steps if step >= _GAP * usual]
        if not jumps:
            return None
        missing = sum((round(step / usual) - 1) * self._steps[step] for step in jumps)
        places = sum(self._steps[step] for step in jumps)
        first = min(jumps, key=self._first_taken.__getitem__)
        line, count = self._first_taken[first]
        amount = "1 row is" if missing == 1 else f"{missing:,} rows are"
        where = "on" if places == 1 else f"in {places:,} places, first on"
        return (
            f"{amount} missing {where} line {line}: {self._name!r} goes from {count - first} to {count}, "
            f"where its usual step is {usual}. The rows that are left were taken as consecutive, which is "
            "safe only if the loss has nothing to do with their values: check that the file is whole"
        )
