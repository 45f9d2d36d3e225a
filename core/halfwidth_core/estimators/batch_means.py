"""Batch means (Jones, Haran, Caffo and Neath 2006).

    σ² = b / (a - 1) · Σ (Ȳ_k - Ȳ)²

over the a whole batches of b steps in all chains. Leftover steps count in Ȳ alone.
"""

import numpy as np

from halfwidth_core.estimators.series import Series, Variance


def batch_means(series: Series, size: int) -> Variance:
    size = series.rounded(size)
    batches = series.batches(size)
    count = sum(sums.shape[1] for sums in batches)
    if count < 2:
        return series.unknown(size)
    squares = np.sum([series.product(sums, sums) for sums in batches], axis=0)
    lagged = np.sum([series.product(sums[:, :-1], sums[:, 1:]) for sums in batches], axis=0)
    return Variance(squares / (size * (count - 1)), count - 1, size, lagged / squares)
