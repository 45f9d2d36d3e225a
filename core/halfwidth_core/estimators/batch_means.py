"""Batch means (Jones, Haran, Caffo and Neath 2006).

    σ² = b / (a - 1) · Σ (Ȳ_k - Ȳ)²

where Ȳ_k is the mean of the k-th of the a whole batches of b steps, in all chains. Leftover steps count in
the overall mean Ȳ alone.
"""

import numpy as np

from halfwidth_core.estimators.series import Series, Variance, count_terms


def batch_means(series: Series, size: int) -> Variance:
    """Estimate σ² of a `series` from batches of about `size` steps, with a - 1 degrees of freedom."""
    b = series.round_size(size)
    batches = series.batch_sums(b)  # The series is centred, so each sum is b·(Ȳ_k - Ȳ).
    a = count_terms(batches)
    if a < 2:
        return series.unknown_variance(b)
    squares = np.sum([series.product(sums, sums) for sums in batches], axis=0)
    lagged = np.sum([series.product(sums[:, :-1], sums[:, 1:]) for sums in batches], axis=0)
    return Variance(squares / (b * (a - 1)), dof=a - 1, batch_size=b, lag1=lagged / squares)
