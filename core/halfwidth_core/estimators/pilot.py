"""A rough variance, for choosing batch sizes and for testing convergence.

It is Geyer's initial monotone sequence on 128 to 255 batches, divided by the share that centring leaves.
"""

import numpy as np

from halfwidth_core.estimators.auto import auto_size
from halfwidth_core.estimators.initial_sequence import FEWEST_TERMS, monotone
from halfwidth_core.estimators.series import Series, Variance


def pilot(series: Series) -> Variance:
    size = auto_size(series)
    batches = series.batches(size, keep_rest=True)
    if sum(sums.shape[1] for sums in batches) < FEWEST_TERMS:
        return series.unknown(size)
    found = monotone(batches)
    value = np.maximum(found.total, found.first_pair) / (series.steps * (1 - found.share))
    return Variance(value, np.maximum(1 / found.share - 1, 1), size)
