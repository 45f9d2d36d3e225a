"""A rough variance, for choosing batch sizes and for testing convergence.

It is Geyer's initial monotone sequence on 128 to 255 batches, divided by the share that centring leaves.
"""

import numpy as np

from halfwidth_core.estimators.initial_sequence import MIN_TERMS, monotone
from halfwidth_core.estimators.series import Series, Variance

_MIN_BATCHES = 128


def pilot_size(series: Series) -> int:
    """The power of two that cuts all chains together into 128 to 255 batches."""
    return series.rounded(1 << max(0, (series.steps // _MIN_BATCHES).bit_length() - 1))


def pilot(series: Series) -> Variance:
    size = pilot_size(series)
    batches = series.batches(size, keep_rest=True)
    if sum(sums.shape[1] for sums in batches) < MIN_TERMS:
        return series.unknown(size)
    found = monotone(batches)
    value = np.maximum(found.total, found.first_pair) / (series.steps * (1 - found.share))
    return Variance(value, np.maximum(1 / found.share - 1, 1), size)
