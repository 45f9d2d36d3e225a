"""The default estimator, made to cover at the moment a fixed-width rule stops."""

import numpy as np

from halfwidth_core.estimators.initial_sequence import FEWEST_TERMS, monotone
from halfwidth_core.estimators.series import Series, Variance

_FEWEST_BATCHES = 128


def auto_size(series: Series) -> int:
    """The power of two that cuts all chains together into 128 to 255 batches."""
    return series.rounded(1 << max(0, (series.steps // _FEWEST_BATCHES).bit_length() - 1))


def auto(series: Series, size: int | None = None) -> Variance:
    size = auto_size(series) if size is None else series.rounded(size)
    batches = series.batches(size, keep_rest=True)
    if sum(sums.shape[1] for sums in batches) < FEWEST_TERMS:
        return series.unknown(size)
    found = monotone(batches)
    value = np.maximum(found.total, found.first_pair) / (series.steps * (1 - found.share))
    return Variance(value, np.maximum(1 / found.share - 1, 1), size)
