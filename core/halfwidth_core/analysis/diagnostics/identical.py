"""Chains that hold the same draws, as samplers that share a seed do."""

from itertools import pairwise

import numpy as np

from halfwidth_core.analysis.pool import PooledChains

_MIN_CELLS = 64
_MIN_MOVES = 16
"""Chains with fewer cells, or with fewer moves among those compared, could be equal by chance."""
_MAX_COMPARED = 512
"""At most this many cells are compared, all in the later half of what the chains have in common."""


def identical_chains(pool: PooledChains) -> tuple[str, str] | None:
    """Return the names of two chains of a `pool` that hold the same draws, or `None` if there are none."""
    series = pool.series
    long_enough = [i for i, cells in enumerate(series.cells) if cells.shape[1] >= _MIN_CELLS]
    if len(long_enough) < 2:
        return None
    names = [pool.chains[i].name for i in long_enough]
    end = min(series.cells[i].shape[1] for i in long_enough)
    compared = [series.cells[i][:, max(end // 2, end - _MAX_COMPARED) : end] for i in long_enough]

    # Sorting by a checksum puts equal chains next to each other, so not every pair needs comparing.
    coefficients = np.sin(np.arange(1, compared[0].size + 1) ** 2.0)
    order = np.argsort([cells.ravel() @ coefficients for cells in compared]).tolist()
    rounding = 1e-9 * series.resolution
    for first, second in pairwise(order):
        moves = (np.abs(np.diff(compared[first])) > rounding).any(0).sum()
        if moves >= _MIN_MOVES and np.abs(compared[first] - compared[second]).max() < rounding:
            return names[min(first, second)], names[max(first, second)]
    return None
