"""The Monte Carlo error of the posterior sd.

The variance is the mean of the squared deviations (x - mean)², so its error comes from their own
autocorrelation, which can differ greatly from that of x. By the delta method, MCSE(sd) = MCSE(variance) /
(2·sd).
"""

import numpy as np

from halfwidth_core.analysis.drafts import Draft, Fields
from halfwidth_core.analysis.intervals import Method, estimate_fields, t_quantile
from halfwidth_core.analysis.pool import PooledChains
from halfwidth_core.arrays import Array
from halfwidth_core.estimators.methods import measure
from halfwidth_core.estimators.series import Series, Variance


def draft_sd(pool: PooledChains, method: Method) -> Draft:
    """Begin the `sd_error` of each parameter."""
    series = _squared_deviations(pool)
    draw_variance = series.draw_variance
    steps = pool.steps
    unit = pool.frame.unit
    sd = np.sqrt(pool.variance)

    def finish(variance: Variance) -> Fields:
        t = t_quantile(variance.dof, method.confidence)
        half_width = t * np.sqrt(variance.value / steps) / (2 * sd) * unit
        estimate = sd * unit
        lower = np.maximum(estimate - half_width, 0)
        upper = lower + 2 * half_width
        ess = draw_variance * steps / variance.value
        return estimate_fields(estimate, lower, upper, half_width, t, ess, variance)

    return Draft(measure(series, method.estimator, method.batch_size), finish)


def _squared_deviations(pool: PooledChains) -> Series:
    """The series of (z - mean)², less its own mean. A folded chain has one sum for each segment."""
    squares = [chain.node_squares(pool.mean) for chain in pool.chains]
    weights = [chain.node_weights() for chain in pool.chains]
    average = np.sum([sums.sum(-1) for sums in squares], axis=0) / pool.weight
    residuals = [sums - average[:, None] * weight for sums, weight in zip(squares, weights, strict=True)]
    return pool.series_from_nodes(residuals, _variance_of_squares(pool))


def _variance_of_squares(pool: PooledChains) -> Array:
    """The variance of one draw's (z - mean)², from the sketches. It sets the ESS, and hardly moves the
    MCSE."""
    points = pool.rough_distribution.points
    squares = (pool.frame.of(points.values) - pool.mean[:, None]) ** 2
    average = np.average(squares, axis=-1, weights=points.mass)
    return np.asarray(np.average((squares - average[:, None]) ** 2, axis=-1, weights=points.mass))
