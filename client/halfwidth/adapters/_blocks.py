"""Cuts the draws of several chains into the rectangular blocks that libraries return."""

from collections.abc import Sequence

import numpy as np

from halfwidth.runner.protocol import Draws
from halfwidth_core.arrays import Array
from halfwidth_core.models.spec import Spec


def rows_of(
    draws: Array | Sequence[Array], diverging: Array | Sequence[Array] | None, chain: int, rows: slice
) -> Draws:
    """Return some rows of one chain, with the numbers of those that diverged."""
    divergences = None if diverging is None else np.flatnonzero(diverging[chain][rows])
    return Draws(draws[chain][rows], divergences=divergences)


def count_valid_rows(spec: Spec, rows: Array) -> int:
    """Count the rows before the first step that has a value which the run would reject."""
    is_finite = np.isfinite(rows).all(axis=1)
    if spec.non_finite == "flag" or is_finite.all():
        return len(rows)
    return int(is_finite.argmin()) // spec.ensemble * spec.ensemble


def largest_block(lengths: Sequence[int]) -> tuple[list[int], int]:
    """Return the chains, and the common length to cut them to, that keep the most draws."""
    best = max(sorted(lengths), key=lambda cut: cut * sum(length >= cut for length in lengths), default=0)
    return [chain for chain, length in enumerate(lengths) if length >= best], best
