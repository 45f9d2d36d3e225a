"""The default estimator, made to cover at the moment a fixed-width rule stops.

A rule stops when the variance happens to look small, so an estimator must also know how unsure it is.
This one lays the chains' batch sums end to end and takes their cosine transform. The square of the k-th
coefficient is about s·g(k)·χ²₁, and σ² is the spectrum s·g at zero. The shapes that it weighs are

    g(k) = 1                          the batches are independent
    g(k) = 1 + h / (1 + (k / w)²)     a slow component of height h and width w lies under them

σ² is exp(E log σ²) under the posterior over shapes. The interval comes from a warier posterior, and from the
variance of log σ² under it, and is carried by the degrees of freedom. Weak evidence of a slow drift thus
widens it by degrees, where a truncated sum of autocovariances would either see the drift or miss it.
"""

from functools import lru_cache

import numpy as np
from scipy import fft, special

from halfwidth_core.arrays import Array, ratio
from halfwidth_core.estimators.initial_sequence import FEWEST_TERMS
from halfwidth_core.estimators.series import Series, Variance

_FEWEST_BATCHES = 128
_HEIGHTS = 8 * 2.0 ** np.arange(8)
_WIDTHS = 2 * 1.6 ** np.arange(10)
_FLAT_PRIOR = 0.4
_SLOW_WIDTH, _SLOW_SHARE = 20, 0.15
"""Narrower shapes have this share of a wide one's prior, so that chance seldom holds up a long run."""
_SHORT_RUN = 5000
"""Steps below which the interval leans away from the flat shape: a drift had little chance to show."""
_DOUBT = 2
"""The posterior of log σ² leans to the right, so its variance v counts as v + this × v²."""
_SURE_RUN, _SURE_DOF = 2000, 10
"""Doubt between shapes leaves 1 + (steps / the first)² degrees of freedom or more, up to the second."""
_INVERSE_DOF = np.linspace(1e-3, 1, 200)
_T = special.stdtrit(1 / _INVERSE_DOF, 0.975)


def auto_size(series: Series) -> int:
    """The power of two that cuts all chains together into 128 to 255 batches."""
    return series.rounded(1 << max(0, (series.steps // _FEWEST_BATCHES).bit_length() - 1))


def auto(series: Series, size: int | None = None) -> Variance:
    size = auto_size(series) if size is None else series.rounded(size)
    sums = np.hstack(series.batches(size, keep_rest=True))
    count = sums.shape[1]
    if count < FEWEST_TERMS:
        return series.unknown(size)
    terms = min(count - 1, _FEWEST_BATCHES)
    power = fft.dct(sums, norm="ortho")[:, 1 : terms + 1] ** 2 * (count / series.steps)

    inverse, log_prior, shares, log_at_zero = _shapes(terms)
    log_scale = np.log(np.maximum(power @ inverse / terms, 1e-300))
    log_weight = log_prior - terms / 2 * log_scale
    weight, logs = np.exp(log_weight - log_weight.max(-1, keepdims=True)), log_scale + log_at_zero
    best = _mean(logs, weight * shares)

    weight *= shares + (log_at_zero > 0) * (_SHORT_RUN / series.steps) ** 3
    wary = _mean(logs, weight)
    doubt = _mean((logs - wary[:, None]) ** 2, weight) + 2 / terms
    doubt = np.minimum(doubt + _DOUBT * doubt**2, np.maximum(doubt, 1))
    doubt = np.minimum(doubt, 2 / min(1 + (series.steps / _SURE_RUN) ** 2, _SURE_DOF, terms))
    t = np.interp((doubt + _heavy_tails(sums)) / 2, _INVERSE_DOF, _T) * np.exp(np.maximum(wary - best, 0) / 2)
    return Variance(np.exp(best), 1 / np.interp(t, _T, _INVERSE_DOF), size)


def _mean(values: Array, weights: Array) -> Array:
    return np.asarray((weights * values).sum(-1) / weights.sum(-1))


@lru_cache(maxsize=_FEWEST_BATCHES)
def _shapes(terms: int) -> tuple[Array, Array, Array, Array]:
    """With the flat shape first: 1 / g(k), the log of the prior over √Πg(k), the shares, and log g(0)."""
    height = np.r_[0, np.repeat(_HEIGHTS, len(_WIDTHS))]
    width = np.r_[1, np.tile(_WIDTHS, len(_HEIGHTS))]
    shape = 1 + height / (1 + (np.arange(1, terms + 1)[:, None] / width) ** 2)
    prior = np.where(height > 0, (1 - _FLAT_PRIOR) / (len(height) - 1), _FLAT_PRIOR)
    shares = np.where((height > 0) & (width < _SLOW_WIDTH), _SLOW_SHARE, 1)
    return 1 / shape, np.log(prior) - np.log(shape).sum(0) / 2, shares, np.log1p(height)


def _heavy_tails(sums: Array) -> Array:
    """What the batches' excess kurtosis adds to the variance of log σ², as after a few long excursions."""
    squares = (sums[:, :-1:2] + sums[:, 1::2]) ** 2
    kurtosis = ratio((squares**2).mean(-1), squares.mean(-1) ** 2)
    return np.asarray(np.maximum(kurtosis - 3, 0) / squares.shape[1])
