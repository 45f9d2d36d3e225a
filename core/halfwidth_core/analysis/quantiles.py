"""Quantiles and their intervals.

The estimate inverts the pooled CDF. The series 1{x ≤ estimate} gives the error in rank, and the interval
is the CDF inverted at q ± t·error, so no density is estimated and a discrete parameter gets its own values.
"""

import numpy as np

from halfwidth_core.analysis.drafts import Draft, Fields
from halfwidth_core.analysis.intervals import Method, estimate_fields, t_quantile
from halfwidth_core.analysis.points import Distribution
from halfwidth_core.analysis.pool import Pool
from halfwidth_core.analysis.regeneration import PooledTours
from halfwidth_core.analysis.track import Track
from halfwidth_core.arrays import Array
from halfwidth_core.estimators.methods import measure, variance
from halfwidth_core.estimators.series import Variance
from halfwidth_core.estimators.subsampling import subsampling, window_quantiles

_HEAVY_ATOM = 0.02


def draft_quantile(pool: Pool, tours: PooledTours | None, level: float, method: Method) -> Draft:
    """Begin one `QuantileEstimate` for each parameter. `tours` is for the regenerative estimator."""
    if tours is not None and not tours.count:
        return _finished(pool, [{"q": level} for _ in pool.mean])
    distribution = pool.distribution_near(level) if tours is None else tours.distribution
    estimate = distribution.quantile(level)
    cut, share = _indicator(distribution, estimate, level)
    quantile_at = distribution.quantile_function()
    steps = pool.steps

    def ess_from(found: Variance) -> Array:
        return np.where(share > 0, share * (1 - share) * steps / found.value, np.nan)

    def finish(found: Variance) -> Fields:
        ess = ess_from(found)
        t = t_quantile(found.dof, method.confidence)
        reach = t * np.sqrt(level * (1 - level) / ess)
        lower = quantile_at(level - reach)
        upper = quantile_at(level + reach)
        rows = estimate_fields(estimate, lower, upper, upper / 2 - lower / 2, t, ess, found)
        return [{"q": level, **row} for row in rows]

    if tours is not None:
        return Draft(tours.indicator_variance(cut, share), finish)
    indicators = pool.indicators(cut, share)
    if method.estimator != "subsampling":
        return Draft(measure(indicators, method.estimator, method.batch_size), finish)

    # Subsampling measures the quantile's own variance, and needs the indicator only for the ESS.
    of_indicator = variance(indicators, method.estimator, method.batch_size)
    found = _subsampled(pool, level, of_indicator)
    t = t_quantile(found.dof, method.confidence)
    half_width = t * np.sqrt(found.value / steps) * pool.frame.unit
    lower, upper = estimate - half_width, estimate + half_width
    rows = estimate_fields(estimate, lower, upper, half_width, t, ess_from(of_indicator), found)
    return _finished(pool, [{"q": level, **row} for row in rows])


def _finished(pool: Pool, fields: Fields) -> Draft:
    """A draft that has nothing left to learn from its peers."""
    return Draft(pool.series.unknown(), lambda _: fields)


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
