"""The mean of each parameter, and its interval."""

import numpy as np

from halfwidth_core.analysis.drafts import Draft, Fields
from halfwidth_core.analysis.intervals import Method, symmetric_fields
from halfwidth_core.analysis.pool import PooledChains
from halfwidth_core.analysis.regeneration import PooledTours
from halfwidth_core.arrays import Array
from halfwidth_core.estimators.methods import measure
from halfwidth_core.estimators.series import Series, Variance

_MIN_MOVES = 6
"""A target that has changed fewer times gets no MCSE. More would keep rare events waiting longer."""
_MIN_CELLS = 32
"""A series with fewer cells is too short for its moves to be counted."""


def draft_mean(pool: PooledChains, tours: PooledTours | None, method: Method) -> Draft:
    """Begin the `mean` of each parameter. `tours` is for the regenerative estimator."""
    estimate = pool.unscale((tours or pool).mean)
    unit = pool.frame.unit
    draw_variance = pool.variance
    steps = pool.steps
    barely_moved = _barely_moved(pool.series)

    def finish(variance: Variance) -> Fields:
        trusted = variance._replace(value=np.where(barely_moved, np.nan, variance.value))
        return symmetric_fields(estimate, unit, draw_variance, trusted, steps, method.confidence)

    if tours is not None:
        return Draft(tours.variance(draw_variance), finish)
    return Draft(measure(pool.series, method.estimator, method.batch_size), finish)


def _barely_moved(series: Series) -> Array:
    """Whether each target has changed only a handful of times.

    To any estimator, one excursion in a flat chain looks like white noise, and so gives an ESS as large as
    the run.
    """
    barely_moved = np.zeros(len(series.draw_variance), bool)
    if sum(cells.shape[1] for cells in series.cells) < _MIN_CELLS:
        return barely_moved
    rounding = 1e-12 * series.resolution
    longest = max(series.cells, key=lambda cells: cells.shape[1])
    # Nearly every target is cleared by the start of one chain.
    suspects = np.flatnonzero((np.abs(np.diff(longest[:, :_MIN_CELLS])) > rounding).sum(-1) < _MIN_MOVES)
    if len(suspects):
        moves = np.sum(
            [(np.abs(np.diff(cells[suspects])) > rounding).sum(-1) for cells in series.cells], axis=0
        )
        # Equal cells of several steps may hide a periodic chain, which moves all the time.
        barely_moved[suspects] = (moves < _MIN_MOVES) & ((moves > 0) | (series.resolution == 1))
    return barely_moved
