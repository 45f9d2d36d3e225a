"""The Monte Carlo error of the posterior sd.

The variance is the mean of the squared deviations (x - mean)², so its error comes from their own
autocorrelation, which can differ greatly from that of x. By the delta method, MCSE(sd) = MCSE(variance) /
(2·sd).
"""

import numpy as np

from halfwidth_core.analysis.drafts import Draft, Fields
from halfwidth_core.analysis.intervals import Method, estimate_fields, t_quantile
from halfwidth_core.analysis.pool import Pool
from halfwidth_core.analysis.track import Track
from halfwidth_core.arrays import Array
from halfwidth_core.estimators.methods import measure
from halfwidth_core.estimators.series import Series, Variance


def draft_sd(pool: Pool, method: Method) -> Draft:
    """Begin the `sd_error` of each parameter."""
    series = _squared_deviations(pool)
    spread, steps, unit = series.spread, pool.steps, pool.frame.unit
    sd = np.sqrt(pool.variance)

    def finish(found: Variance) -> Fields:
        t = t_quantile(found.dof, method.confidence)
        half_width = t * np.sqrt(found.value / steps) / (2 * sd) * unit
        estimate = sd * unit
        lower = np.maximum(estimate - half_width, 0)
        upper = lower + 2 * half_width
        return estimate_fields(estimate, lower, upper, half_width, t, spread * steps / found.value, found)

    return Draft(measure(series, method.estimator, method.batch_size), finish)


def _squared_deviations(pool: Pool) -> Series:
    """The series of (z - mean)², less its own mean. A folded chain has one sum for each segment."""
    squares = [_node_squares(track, pool.mean) for track in pool.tracks]
    weights = [_node_weights(track) for track in pool.tracks]
    average = np.sum([sums.sum(-1) for sums in squares], axis=0) / pool.weight
    residuals = [sums - average[:, None] * weight for sums, weight in zip(squares, weights, strict=True)]
    return pool._series(residuals, [track.nodes for track in pool.tracks], _variance_of_squares(pool))


def _node_squares(track: Track, mean: Array) -> Array:
    """Σw(z - mean)² in each segment and each raw step, `(parameters, nodes)`."""
    folded = [
        (stack.moments.squares + (stack.moments.mean - mean) ** 2 * stack.moments.weight.sum(-1)[:, None]).T
        for stack in track.stacks
    ]
    raw = (track.z - mean[:, None]) ** 2 * track.raw_weights
    return np.hstack([*folded, raw.reshape(len(raw), -1, track.ensemble).sum(-1)])


def _node_weights(track: Track) -> Array:
    folded = [stack.moments.weight.sum(-1) for stack in track.stacks]
    return np.concatenate([*folded, track.raw_weights.reshape(-1, track.ensemble).sum(-1)])


def _variance_of_squares(pool: Pool) -> Array:
    """The variance of one draw's (z - mean)², from the sketches. It sets the ESS, and hardly moves the
    MCSE."""
    points = pool.rough_distribution.points
    squares = (pool.frame.of(points.values) - pool.mean[:, None]) ** 2
    average = np.average(squares, axis=-1, weights=points.mass)
    return np.asarray(np.average((squares - average[:, None]) ** 2, axis=-1, weights=points.mass))
