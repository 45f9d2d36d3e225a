"""A chain that has just left for a place where no chain has been, and is still there.

Its few draws there hardly move R-hat or the MCSE, but they may be the first sight of another mode. The mean
of each chain's last 4, 8, 16, ... steps is compared with the record: the most extreme mean of as many steps
in the first three quarters of any chain. Those last steps are called a *stay*.
"""

import math
from collections.abc import Iterator

import numpy as np

from halfwidth_core.analysis.pool import PooledChains
from halfwidth_core.analysis.scaled_chain import ScaledChain
from halfwidth_core.arrays import Array
from halfwidth_core.estimators.pilot import pilot_variance
from halfwidth_core.estimators.series import Series
from halfwidth_core.models.summary import Symptom

_SHORTEST_STAY = 4
"""In steps. Less would take single far draws for a departure."""
_MIN_SDS_AWAY = 2
"""A stay that is nearer to the pooled mean, in posterior sds, is not tested."""
_YOUNG_ESS = 50
"""With less than this behind them, chains are bound to find new places."""
_DILUTED_STAY = 16
"""A stay of this many steps is still looked for when only a longer batch that holds it is stored."""
_FALSE_ALARMS = 0.005
"""The chance that a run with exponential tails breaks a record by the margin, at one check."""
_LIGHT_TAIL = 0.1
"""Hill's estimate for a normal sample is about this, although its tail is lighter than any power."""


def find_departures(pool: PooledChains, parameters: int) -> Iterator[tuple[int, Symptom]]:
    """Yield each column in which a chain has left, with that chain. `parameters` counts the run's columns."""
    longest = max(chain.steps for chain in pool.chains)
    # A chain that has stopped sending would seem to stay for ever, so it is left out once it is far behind.
    chains = [chain for chain in pool.chains if chain.steps >= max(4 * _SHORTEST_STAY, longest / 4)]
    if not chains:
        return
    sizes = _SHORTEST_STAY << np.arange((longest // (4 * _SHORTEST_STAY)).bit_length())
    stays = np.array([_stay_offsets(pool, chain, sizes) for chain in chains])
    tests = parameters * len(chains) * len(sizes)
    for size_index in np.flatnonzero(stays.any((0, 1))).tolist():
        columns = np.flatnonzero(stays[..., size_index].any(0))
        away = stays[:, columns, size_index]
        beyond = _breaks_record(pool, columns, int(sizes[size_index]), away, tests)
        for j in np.flatnonzero(beyond.any(0)).tolist():
            farthest = chains[np.abs(away * beyond)[:, j].argmax()]
            yield int(columns[j]), Symptom(code="new_region", chain=farthest.name)


def _stay_offsets(pool: PooledChains, chain: ScaledChain, sizes: Array) -> Array:
    """`(parameters, sizes)`: the mean of the chain's last steps less the pooled mean, or 0 if it is near."""
    ends = chain.cells.ends
    last_cells = len(ends) - chain.cells.pieces_within(chain.steps - np.minimum(sizes, chain.steps // 4))
    steps = chain.steps - ends[-last_cells - 1]
    backwards = np.s_[..., : -last_cells[-1] - 1 : -1]
    residuals = chain.cell_sums[backwards] - pool.mean[:, None] * chain.cell_weights[backwards]
    gaps = residuals.cumsum(-1)[:, last_cells - 1] * (pool.steps / pool.weight) / steps

    # A short stay within a longer cell moves that cell's mean by only its share of the cell.
    dilution = np.where(last_cells == 1, np.minimum(1, _DILUTED_STAY / steps), 1)
    far = np.abs(gaps) > _MIN_SDS_AWAY * np.sqrt(pool.variance)[:, None] * dilution
    still_there = gaps[:, :1] / gaps > 1 / 2
    return np.where(far & still_there & (sizes <= chain.steps // 4), gaps, 0)


def _breaks_record(pool: PooledChains, columns: Array, size: int, away: Array, tests: int) -> Array:
    """Whether each of `away`, `(chains, columns)`, beats the record by more than chance allows."""
    earlier = _earlier_series(pool.series, columns)
    if size < earlier.resolution:
        means = _earlier_extremes(pool, columns)
        windows = earlier.steps
    else:
        means = np.hstack(earlier.batch_sums(size)) / size
        windows = means.shape[1]
    if not earlier.steps or windows < 2:
        return np.zeros(away.shape, bool)
    level = np.hstack(earlier.cells).sum(-1) / earlier.steps
    record = np.where(away > level, means.max(-1), means.min(-1))
    ratio = np.where(away != 0, np.abs(away - level) / np.abs(record - level), 0)
    if not (ratio > 1).any():
        return np.zeros(away.shape, bool)

    centred = [cells - level[:, None] * earlier.resolution for cells in earlier.cells]
    variance = pilot_variance(
        Series(centred, earlier.remainders, earlier.lengths, earlier.resolution, earlier.draw_variance)
    )
    # The departure itself inflates the pool's variance, which in a young run would overstate the ESS.
    draw_variance = np.minimum(earlier.draw_variance, np.hstack(centred).var(-1) / earlier.resolution)
    ess = earlier.steps * draw_variance / variance.value
    independent = np.minimum(ess, windows)
    outward = means - level[:, None]
    upper = _margin(outward, independent, tests)
    lower = _margin(-outward, independent, tests)
    return np.asarray((ratio > np.where(away > level, upper, lower)) & (ess > _YOUNG_ESS))


def _margin(outward: Array, independent: Array, tests: int) -> Array:
    """How many times as far out as the record a stay must be, given the earlier means less their level.

    A new value is r times as far out as the farthest of K about once in K^r with an exponential tail, and
    once in K·r^(1/γ) with a power tail. γ is Hill's estimate from the farthest means.
    """
    odds = tests / _FALSE_ALARMS
    exponential = np.log(odds) / np.log(independent)
    count = math.isqrt(outward.shape[1]) + 1
    farthest = np.sort(outward)[:, -count:]
    gamma = np.log(farthest[:, 1:] / farthest[:, :1]).mean(-1)
    power = (odds / independent) ** (gamma - _LIGHT_TAIL)
    return np.asarray(np.fmax(np.maximum(exponential, 1), power))


def _earlier_series(series: Series, columns: Array) -> Series:
    """The first three quarters of each chain."""
    cells = [chain[columns, : 3 * chain.shape[1] // 4] for chain in series.cells]
    lengths = [chain.shape[1] * series.resolution for chain in cells]
    rests = [np.zeros(len(columns))] * len(cells)
    return Series(cells, rests, lengths, series.resolution, series.draw_variance[columns])


def _earlier_extremes(pool: PooledChains, columns: Array) -> Array:
    """Values that span the first three quarters of each chain, less the pooled mean.

    Folded chains keep no means of a few steps, so a short stay must lie beyond every single draw.
    """
    values = []
    for chain in pool.chains:
        if chain.folded:
            closed = chain.folded[0].moments
            kept = 3 * len(closed.low) // 4
            values += [closed.low[:kept].T, closed.high[:kept].T]
        else:
            values.append(chain.values[:, : 3 * chain.values.shape[1] // 4])
    return np.asarray((pool.frame.of(np.hstack(values)) - pool.mean[:, None])[columns])
