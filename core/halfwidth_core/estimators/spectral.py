"""Spectral variance (Flegal and Jones 2010).

    σ² = Σ w(k / b) · γ(k)  over |k| < b

with γ the autocovariance, and w(x) = 1 - |x| (Bartlett) or (1 + cos πx) / 2 (Tukey-Hanning).
Tukey's can come out negative, and then Bartlett's stands in.
"""

import numpy as np
from scipy import fft

from halfwidth_core.arrays import Array
from halfwidth_core.estimators.series import Series, Variance

_TUKEY_CELLS = 4
"""With fewer cells than this the cosine is no better than a triangle."""


def bartlett(series: Series, size: int) -> Variance:
    size = series.rounded(size)
    if series.steps < 2 * size:
        return series.unknown(size)
    return _windowed(series, size, 1 - np.abs(_lags(series, size)))


def tukey(series: Series, size: int) -> Variance:
    if series.resolution > 1:
        size = max(series.rounded(size), _TUKEY_CELLS * series.resolution)
    if series.steps < 2 * size:
        return series.unknown(size)
    found = _windowed(series, size, (1 + np.cos(np.pi * _lags(series, size))) / 2)
    positive = np.linalg.eigvalsh(found.value)[0] > 0 if series.joint else found.value > 0
    if np.all(positive):
        return found
    return found._replace(value=np.where(positive, found.value, bartlett(series, size).value))


def _lags(series: Series, size: int) -> Array:
    each = size // series.resolution
    return np.arange(1 - each, each) / each


def _windowed(series: Series, size: int, window: Array) -> Variance:
    products, half = [], len(window) // 2
    for cells in series.batches(series.resolution, keep_rest=True):
        n = cells.shape[1]
        padded = fft.next_fast_len(n + len(window), real=True)
        smooth = fft.irfft(fft.rfft(cells, padded) * fft.rfft(window, padded), padded)[:, half : half + n]
        products.append(series.product(cells, smooth))
    dof = series.steps / (series.resolution * (window**2).sum())
    return Variance(np.sum(products, axis=0) / series.steps, dof, size)
