"""Lugsail batch means (Vats and Flegal 2022).

    σ² = 2·σ²(b) - σ²(b // 3)

where σ²(b) is plain batch means with batches of b steps. This turns their bias from downward to upward, at
three times the variance.
"""

import numpy as np

from halfwidth_core.estimators.batch_means import batch_means
from halfwidth_core.estimators.series import Series, Variance


def lugsail(series: Series, size: int) -> Variance:
    """Estimate σ² of a `series` with b about `size`. Where the difference isn't positive, σ²(b) is used."""
    b = max(size, 3) if series.resolution == 1 else series.round_size(size, cells=3)
    long = batch_means(series, b)
    if np.isnan(long.dof):
        return long
    short = batch_means(series, b // 3)
    difference = 2 * long.value - short.value
    value = np.where(series.is_positive(difference), difference, long.value)
    return Variance(value, dof=np.maximum(long.dof / 3, 1), batch_size=b)
