"""Overlapping batch means (Flegal and Jones 2010).

    σ² = n·b / ((n - b)(n - b + 1)) · Σ (Ȳ_j - Ȳ)²

where Ȳ_j is the mean of the j-th window of b steps. One chain of n single steps has n - b + 1 windows. With
several chains, or with cells of several steps, the actual number of windows takes that factor's place.
"""

import numpy as np

from halfwidth_core.estimators.series import Series, Variance


def overlapping_batch_means(series: Series, size: int) -> Variance:
    """Estimate σ² of a `series` from the windows of about `size` steps that begin at each cell."""
    n = series.steps
    b = series.round_size(size)
    cells_per_window = b // series.resolution
    squares = []
    windows = 0
    for cells in series.cells:
        if cells.shape[1] >= cells_per_window:
            running = np.hstack([np.zeros((len(cells), 1)), cells.cumsum(-1)])
            sums = running[:, cells_per_window:] - running[:, :-cells_per_window]  # Each is b·(Ȳ_j - Ȳ).
            squares.append(series.product(sums, sums))
            windows += sums.shape[1]
    if windows < 2 or n < 2 * b:
        return series.unknown_variance(b)
    value = np.sum(squares, axis=0) * n / (b * (n - b) * windows)
    return Variance(value, dof=n / b - 1, batch_size=b)
