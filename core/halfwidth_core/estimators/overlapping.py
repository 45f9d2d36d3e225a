"""Overlapping batch means (Flegal and Jones 2010).

    σ² = n·b / ((n - b)(n - b + 1)) · Σ (Ȳ_j - Ȳ)²

over every window of b steps. Where the state is coarser than one step, windows begin at each cell.
"""

import numpy as np

from halfwidth_core.estimators.series import Series, Variance


def overlapping_batch_means(series: Series, size: int) -> Variance:
    size = series.rounded(size)
    each, n = size // series.resolution, series.steps
    squares, count = [], 0
    for cells in series.cells:
        if cells.shape[1] >= each:
            running = np.hstack([np.zeros((len(cells), 1)), cells.cumsum(-1)])
            windows = running[:, each:] - running[:, :-each]
            squares.append(series.product(windows, windows))
            count += windows.shape[1]
    if count < 2 or n < 2 * size:
        return series.unknown(size)
    return Variance(np.sum(squares, axis=0) * n / (size * (n - size) * count), n / size - 1, size)
