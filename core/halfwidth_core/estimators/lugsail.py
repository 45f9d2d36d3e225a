"""Lugsail batch means (Vats and Flegal 2022).

    σ² = 2·σ²(b) - σ²(b // 3)

from plain batch means. It turns their bias from downward to upward, at three times the variance.
Where the difference isn't positive, σ²(b) stands in.
"""

import numpy as np

from halfwidth_core.estimators.batch_means import batch_means
from halfwidth_core.estimators.series import Series, Variance


def lugsail(series: Series, size: int) -> Variance:
    size = max(size, 3) if series.resolution == 1 else series.rounded(size, 3)
    long = batch_means(series, size)
    if np.isnan(long.dof):
        return long
    value = 2 * long.value - batch_means(series, size // 3).value
    positive = np.linalg.eigvalsh(value)[0] > 0 if series.joint else value > 0
    return Variance(np.where(positive, value, long.value), np.maximum(long.dof / 3, 1), size)
