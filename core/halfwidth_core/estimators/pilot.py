"""A rough and quick σ², for choosing batch sizes and for the diagnostics.

It is Geyer's initial monotone sequence on 128 to 255 batches, corrected for the bias that centring causes.
"""

import numpy as np

from halfwidth_core.estimators.initial_sequence import MIN_TERMS, monotone_sum
from halfwidth_core.estimators.series import Series, Variance, count_terms

_MIN_BATCHES = 128
"""More batches would give a steadier estimate, and cost more time at every check."""


def pilot_size(series: Series) -> int:
    """Return the power of two that cuts all chains of a `series` together into 128 to 255 batches."""
    return series.size_for_batches(_MIN_BATCHES)


def pilot_variance(series: Series) -> Variance:
    """Estimate σ² of a `series` roughly."""
    size = pilot_size(series)
    batches = series.batch_sums(size, keep_remainder=True)
    if count_terms(batches) < MIN_TERMS:
        return series.unknown_variance(size)
    geyer = monotone_sum(batches)
    total = np.maximum(geyer.total, geyer.first_pair)
    return Variance(total / (series.steps * (1 - geyer.window_share)), geyer.dof, size)
