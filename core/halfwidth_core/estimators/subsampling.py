"""Subsampling for quantiles (Doss, Flegal, Jones and Neath 2014).

    σ² = b / (n - b + 1) · Σ (ξ_j - ξ̄)²

where ξ_j is the quantile of the j-th window of b steps, and ξ̄ is the mean of those.
"""

import math

import numpy as np

from halfwidth_core.arrays import Array


def window_quantiles(values: Array, level: float, size: int, ensemble: int) -> Array:
    """Return ξ_j for every window of one chain, `(parameters, windows)`.

    Args:
        values: The chain's draws, `(parameters, draws)`.
        level: The quantile's probability.
        size: The steps in a window.
        ensemble: The draws in a step.
    """
    from scipy import ndimage  # It takes a tenth of a second to import, and few runs need it.

    window_draws = size * ensemble
    rank = max(0, math.ceil(level * window_draws - 1e-9) - 1)
    whole_windows = slice(window_draws // 2, values.shape[1] - (window_draws - 1) // 2, ensemble)
    return np.array([ndimage.rank_filter(row, rank, size=window_draws)[whole_windows] for row in values])


def subsampling(xi: Array, b: int) -> Array:
    """Estimate σ² from `xi`, the quantiles of all chains' windows of `b` steps, `(parameters, windows)`."""
    variance: Array = b * xi.var(-1)
    return variance
