"""Subsampling for quantiles (Doss, Flegal, Jones and Neath 2014).

    σ² = b / (n - b + 1) · Σ (ξ_j - ξ̄)²

where ξ_j is the quantile of the j-th window of b steps, and ξ̄ is the mean of those.
"""

import math

import numpy as np

from halfwidth_core.arrays import Array


def window_quantiles(values: Array, level: float, size: int, ensemble: int) -> Array:
    """The quantile of every window of `size` steps in `(parameters, draws)` values."""
    from scipy import ndimage  # It takes a tenth of a second to import, and few runs need it.

    draws = size * ensemble
    rank = max(0, math.ceil(level * draws - 1e-9) - 1)
    inside = slice(draws // 2, values.shape[1] - (draws - 1) // 2, ensemble)
    return np.array([ndimage.rank_filter(row, rank, size=draws)[inside] for row in values])


def subsampling(windows: Array, size: int) -> Array:
    """σ² from the `(parameters, windows)` quantiles of all chains."""
    variance: Array = size * windows.var(-1)
    return variance
