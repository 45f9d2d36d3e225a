"""How many of a chain's transitions diverged, and roughly when.

A folded chain keeps a tally with one row for each segment, the open one included, so that the
divergences of an automatic burn-in can be left out later. Its two columns count the draws that
diverged, and the draws of which that isn't known.
"""

from typing import NamedTuple

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.state.layout import Layout
from halfwidth_core.state.rows import DIVERGED, UNKNOWN, Rows

_MARKS = np.array([DIVERGED, UNKNOWN])
"""What each column of a tally counts."""


class Divergences(NamedTuple):
    """The divergences in some stretch of a chain."""

    known: int
    """How many draws are known to have diverged."""
    complete: bool
    """False if the stretch has draws that format 1 stored. Any of those may have diverged too."""


def tally_shape(layout: Layout, position: int) -> tuple[int, int]:
    """The shape of the tally of a chain whose first `position` steps are folded."""
    return -(-position // layout.segment(position)), len(_MARKS)


def unknown_tally(layout: Layout, position: int) -> Array:
    """The tally of `position` steps that format 1 folded."""
    length = layout.segment(position)
    steps = np.minimum(length, position - np.arange(0, position, length))
    return np.outer(steps * layout.ensemble, _MARKS == UNKNOWN)


def extend_tally(layout: Layout, tally: Array | None, position: int, rows: Rows) -> Array | None:
    """Add `rows` to the tally of the first `position` steps. `None` stands for a tally of zeros."""
    if tally is None and (rows.divergences is None or not rows.divergences.any()):
        return None
    end = position + len(rows) // layout.ensemble
    length = layout.segment(end)
    extended = np.zeros(tally_shape(layout, end), np.int64)
    if tally is not None:
        starts = np.arange(len(tally)) * layout.segment(position)
        np.add.at(extended, starts // length, tally)
    if rows.divergences is not None:
        draws, columns = np.nonzero(rows.divergences[:, None] == _MARKS)
        steps = position + draws // layout.ensemble
        np.add.at(extended, (steps // length, columns), 1)
    return extended


def count_divergences(tally: Array | None, rows: Rows) -> Divergences:
    """Count those in some rows of a tally and in some raw draws."""
    totals = np.zeros(len(_MARKS), np.int64)
    if tally is not None:
        totals += tally.sum(0)
    if rows.divergences is not None:
        totals += np.count_nonzero(rows.divergences[:, None] == _MARKS, axis=0)
    diverged, unknown = totals.tolist()
    return Divergences(diverged, complete=not unknown)
