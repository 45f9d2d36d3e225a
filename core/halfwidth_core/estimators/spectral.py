"""Spectral variance (Flegal and Jones 2010).

    σ² = Σ w(k / b) · γ(k)  over the lags |k| < b

where γ is the autocovariance, and the lag window w(x) is 1 - |x| (Bartlett) or (1 + cos πx) / 2
(Tukey-Hanning). The degrees of freedom are n / Σw².
"""

import numpy as np
from scipy import fft

from halfwidth_core.arrays import Array
from halfwidth_core.estimators.series import Series, Variance

_MIN_TUKEY_CELLS = 4
"""With fewer cells than this the cosine is no better than a triangle."""


def bartlett(series: Series, size: int) -> Variance:
    """Estimate σ² of a `series` with Bartlett's window, over lags up to about `size` steps."""
    b = series.round_size(size)
    if series.steps < 2 * b:
        return series.unknown_variance(b)
    x = _relative_lags(series, b)
    return _spectral_variance(series, b, 1 - np.abs(x))


def tukey(series: Series, size: int) -> Variance:
    """Estimate σ² of a `series` with the Tukey-Hanning window, over lags up to about `size` steps.

    That can come out negative, and there Bartlett's estimate is used.
    """
    b = size
    if series.resolution > 1:
        b = max(series.round_size(size), _MIN_TUKEY_CELLS * series.resolution)
    if series.steps < 2 * b:
        return series.unknown_variance(b)
    x = _relative_lags(series, b)
    variance = _spectral_variance(series, b, (1 + np.cos(np.pi * x)) / 2)
    positive = series.is_positive(variance.value)
    if np.all(positive):
        return variance
    return variance._replace(value=np.where(positive, variance.value, bartlett(series, b).value))


def _relative_lags(series: Series, b: int) -> Array:
    """Return x = k / b for each lag |k| < b that is a whole number of cells."""
    cells = b // series.resolution
    return np.arange(1 - cells, cells) / cells


def _spectral_variance(series: Series, b: int, w: Array) -> Variance:
    """Sum w·γ as the product of each chain with its own convolution by `w`, which needs no γ."""
    lag_zero = len(w) // 2
    products = []
    for cells in series.batch_sums(series.resolution, keep_remainder=True):
        count = cells.shape[1]
        padded = fft.next_fast_len(count + len(w), real=True)
        convolution = fft.irfft(fft.rfft(cells, padded) * fft.rfft(w, padded), padded)
        products.append(series.product(cells, convolution[:, lag_zero : lag_zero + count]))
    dof = series.steps / (series.resolution * (w**2).sum())
    return Variance(np.sum(products, axis=0) / series.steps, dof, b)
