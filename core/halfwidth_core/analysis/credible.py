"""Each parameter's median and credible intervals, read from its sorted draws or sketches."""

import numpy as np

from halfwidth_core.analysis.intervals import finite_or_none
from halfwidth_core.analysis.points import Distribution
from halfwidth_core.analysis.pool import PooledChains
from halfwidth_core.arrays import Array
from halfwidth_core.models.summary import Credible

_FIGURES = ("median", "lower", "upper", "hdi_lower", "hdi_upper")
_TIE_TOLERANCE = 1e-12
"""So that rounding in a sum of weights can't make an interval hold more than it does."""
_SMOOTHING = 0.06
"""Sketched widths are averaged over this share of the candidates on each side. More would blur a skew."""
_SKETCH_NOISE = 0.005
"""Widths that differ by less than this share may differ only by the noise of the sketches."""


def credible_intervals(pool: PooledChains, probability: float) -> list[Credible]:
    """Return each parameter's median, and its intervals that hold this posterior `probability`.

    They come from the distribution that the diagnostics have already sorted, so they cost little.
    """
    distribution = pool.rough_distribution
    tail = (1 - probability) / 2
    quantiles = distribution.quantiles(np.array([0.5, tail, 1 - tail]))
    is_sketched = any(chain.folded for chain in pool.chains)
    figures = np.hstack([quantiles, _shortest_intervals(distribution, probability, is_sketched)])
    figures[pool.constant] = pool.frame.centre[pool.constant, None]
    figures[pool.non_finite] = np.nan
    if not pool.weight > 0:
        figures[:] = np.nan
    if pool.draws < 2:
        # One draw shows no spread.
        figures[:, 1:] = np.nan
    columns = [finite_or_none(column) for column in figures.T]
    return [
        Credible(probability=probability, **dict(zip(_FIGURES, row, strict=True)))
        for row in zip(*columns, strict=True)
    ]


def _shortest_intervals(distribution: Distribution, probability: float, is_sketched: bool) -> Array:
    """Return `(parameters, 2)`: the shortest interval that holds more than `probability`.

    This is the HDI of Chen and Shao (1999). Of equally short intervals, which a discrete parameter often has,
    the lowest is taken.
    """
    values = distribution.values
    if distribution.cumulative is not None:
        rows = zip(values, distribution.cumulative, strict=True)
        return np.array([_shortest_weighted(row, cdf, probability, is_sketched) for row, cdf in rows])
    count = values.shape[1]
    span = min(int((probability + _TIE_TOLERANCE) * count), count - 1)
    # Halving keeps the difference of two huge values finite.
    half_widths = values[:, span:] / 2 - values[:, : count - span] / 2
    first = half_widths.argmin(-1)
    return np.take_along_axis(values, np.column_stack([first, first + span]), -1)


def _shortest_weighted(values: Array, cumulative: Array, probability: float, is_sketched: bool) -> Array:
    """Return the shortest interval of one parameter's sorted `values`, whose CDF is `cumulative`."""
    needed = probability + _TIE_TOLERANCE
    # An interval can begin only where less than 1 - probability lies below it.
    share_below = np.append(0, cumulative[: cumulative.searchsorted(1 - needed)])
    ends = np.minimum(cumulative.searchsorted(share_below + needed), len(values) - 1)
    half_widths = values[ends] / 2 - values[: len(ends)] / 2
    first = _smoothed_argmin(half_widths) if is_sketched else half_widths.argmin()
    return np.array([values[first], values[ends[first]]])


def _smoothed_argmin(widths: Array) -> int:
    """Return where the widths are least, once the noise of the sketches is averaged out.

    The minimum is flat, so a little noise moves it far. At an atom or a gap the widths jump, and an average
    would mislead. So the smoothed choice stands only if it is nearly as short as the shortest.
    """
    shortest = int(widths.argmin())
    reach = int(_SMOOTHING * len(widths))
    window = 2 * reach + 1
    totals = np.r_[0, np.full(reach, widths[0]), widths, np.full(reach, widths[-1])].cumsum()
    smoothed = int((totals[window:] - totals[:-window]).argmin())
    is_nearly_as_short = widths[shortest] < widths[smoothed] <= widths[shortest] * (1 + _SKETCH_NOISE)
    return smoothed if is_nearly_as_short else shortest
