"""Quantiles and their intervals.

The estimate inverts the pooled CDF. The series 1{x ≤ estimate} gives the error in rank, and the interval
is the CDF inverted at q ± t·error, so no density is estimated and a discrete parameter gets its own values.
"""

from typing import Any

import numpy as np

from halfwidth_core.analysis.intervals import Method, critical, estimate_fields
from halfwidth_core.analysis.points import Distribution
from halfwidth_core.analysis.pool import Pool
from halfwidth_core.analysis.regeneration import PooledTours
from halfwidth_core.analysis.track import Track
from halfwidth_core.arrays import Array
from halfwidth_core.estimators.methods import variance
from halfwidth_core.estimators.series import Variance
from halfwidth_core.estimators.subsampling import subsampling, window_quantiles

_HEAVY_ATOM = 0.02


def quantile_fields(
    pool: Pool, tours: PooledTours | None, level: float, method: Method
) -> list[dict[str, Any]]:
    """The fields of a `QuantileEstimate` for each parameter. `tours` is for the regenerative estimator."""
    if tours is not None and not tours.count:
        return [{"q": level} for _ in pool.mean]
    distribution = pool.distribution_near(level) if tours is None else tours.distribution
    estimate = distribution.quantile(level)
    cut, share = _indicator(distribution, estimate, level)
    if tours is not None:
        found = tours.indicator_variance(cut, share)
    else:
        found = variance(pool.indicators(cut, share), method.estimator, method.batch_size)
    ess = np.where(share > 0, share * (1 - share) * pool.steps / found.value, np.nan)

    if method.estimator == "subsampling":
        found = _subsampled(pool, level, found)
        t = critical(found.dof, method.confidence)
        half_width = t * np.sqrt(found.value / pool.steps) * pool.frame.unit
        lower, upper = estimate - half_width, estimate + half_width
    else:
        t = critical(found.dof, method.confidence)
        reach = t * np.sqrt(level * (1 - level) / ess)
        lower, upper = distribution.quantile(level - reach), distribution.quantile(level + reach)
        half_width = upper / 2 - lower / 2
    return [{"q": level, **row} for row in estimate_fields(estimate, lower, upper, half_width, t, ess, found)]


def _indicator(distribution: Distribution, estimate: Array, level: float) -> tuple[Array, Array]:
    """Where to cut, and the mass below. At an atom it is the edge that decides the quantile."""
    below = np.nextafter(estimate, -np.inf)
    upto, under = distribution.cdf(estimate), distribution.cdf(below)
    nearer = (upto - under > _HEAVY_ATOM) & (under > 0) & (level - under < upto - level)
    strict = nearer | (upto > 1 - 1e-12)
    return np.where(strict, below, estimate), np.where(strict, under, upto)


def _subsampled(pool: Pool, level: float, indicator: Variance) -> Variance:
    """The variance of the quantile itself, at the batch sizes that its indicator was given."""
    sizes = np.broadcast_to(indicator.batch_size, pool.mean.shape).astype(np.int64)
    value, used = np.full(len(sizes), np.nan), sizes.copy()
    exact = all(track.points.mass is None for track in pool.tracks)
    stride = 1 if exact else max(track.grid for track in pool.tracks)
    for wanted in np.unique(sizes).tolist():
        chosen, size = sizes == wanted, -(-wanted // stride) * stride
        tracks = [track for track in pool.tracks if track.steps >= size]
        if tracks and pool.steps >= 2 * size:
            windows = np.hstack(
                [
                    window_quantiles(track.values[chosen], level, size, track.ensemble)
                    if exact
                    else _sketched_windows(track, level, size, stride)[chosen]
                    for track in tracks
                ]
            )
            z = (windows - pool.frame.centre[chosen, None]) / pool.frame.unit[chosen, None]
            value[chosen], used[chosen] = subsampling(z, size), size
    return Variance(value, np.where(np.isnan(value), np.nan, pool.steps / used - 1), used)


def _sketched_windows(track: Track, level: float, size: int, stride: int) -> Array:
    edges = track.nodes.ends.searchsorted(np.arange(0, track.steps + 1, stride), "right").tolist()
    spans = zip(edges, edges[size // stride :], strict=False)
    return np.column_stack([Distribution(track.points.nodes(*span)).quantile(level) for span in spans])
