"""Columns that rest at one value and seldom leave it, such as the indicator of a rare event.

Their MCSE comes from the visits elsewhere alone. It is too small exactly when the visits so far have been
too few or too short, which is also when a rule would stop.
"""

from collections.abc import Iterator

import numpy as np

from halfwidth_core.analysis.pool import PooledChains
from halfwidth_core.models.summary import Symptom

MIN_VISITS = 20
"""More would cover better and stop later. Set by the rare events of `benchmarks/guards.py`."""
_BATCHES = 256
"""Visits are counted in about this many batches. More would count one long visit as several."""
_ROUNDING = 1e-11
"""A batch whose mean is this near the resting value, in the pool's frame, has not left it."""


def find_few_visits(pool: PooledChains) -> Iterator[tuple[int, Symptom]]:
    """Yield each column that has left its resting value too seldom.

    With y each batch's sum of draws less that value, the visits count as (Σ|y|)² / Σy². That is their number
    if they are all alike, and less if a few long ones outweigh the rest.
    """
    distribution = pool.rough_distribution
    rest = distribution.quantile(0.25)
    resting = np.flatnonzero((rest == distribution.quantile(0.75)) & ~pool.constant)
    if not len(resting):
        return
    centre = pool.frame.of(rest[:, None])[:, 0]
    series = pool.series_about([centre] * len(pool.chains)).take(resting)
    size = series.round_size(series.steps / _BATCHES)
    sums = np.abs(np.hstack(series.batch_sums(size, keep_remainder=True)))
    sums[sums < _ROUNDING * size] = 0
    visits = np.fmax(sums.sum(-1) ** 2 / (sums**2).sum(-1), 1)
    # Where most batches have a visit, a low count comes from a heavy tail, which more draws don't mend.
    seldom = (sums > 0).mean(-1) < 1 / 2
    for j in np.flatnonzero(seldom & (visits < MIN_VISITS)).tolist():
        detail = {"value": float(rest[resting[j]]), "visits": float(visits[j])}
        yield int(resting[j]), Symptom(code="few_visits", detail=detail)
