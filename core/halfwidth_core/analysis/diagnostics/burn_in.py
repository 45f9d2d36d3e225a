"""A chain's start-up transient, found from the means of its segments, and the automatic burn-in."""

from typing import NamedTuple

import numpy as np

from halfwidth_core.analysis.diagnostics.pooled_start import pooled_starts
from halfwidth_core.analysis.pool import PooledChains
from halfwidth_core.analysis.scaled_chain import ScaledChain
from halfwidth_core.arrays import Array
from halfwidth_core.estimators.pilot import pilot_variance
from halfwidth_core.estimators.series import Series
from halfwidth_core.state.layout import MIN_SEGMENTS, segment_grid
from halfwidth_core.state.segments import BATCHES_PER_SEGMENT

_MIN_SEGMENTS = 32
"""With fewer segments, the later half is too short to measure a start against."""
_BRIEF_SCORE = 6
"""The score that a start within one segment needs. It is high, as a mean of few draws is far from normal."""


class ChainStart(NamedTuple):
    """For each parameter, the start of one chain that MSER would cut, measured against the later half."""

    steps: Array
    """Its length."""
    score: Array
    """Its mean's distance from the rest's, in standard errors."""
    first_score: Array
    """The first segment's distance in that direction, in standard deviations of a segment's mean."""
    excess: Array
    """What it adds to the chain's sum."""
    variance: Array
    """σ² of the later half."""


class BurnIn(NamedTuple):
    """The automatic burn-in that one pool's columns ask for."""

    steps: list[int]
    """For each chain, the steps to cut. They are whole segments, and at most half of the chain."""
    unfinished: Array
    """For each column, whether its start lasts for more than half of most chains."""


def find_chain_start(chain: ScaledChain) -> ChainStart:
    """Find the start of a `chain` by MSER (White 1997).

    Of a segments with the means y, it cuts the d ≤ a/2 that leave the least Σ(y - ȳ)² / (a - d)².
    """
    size = _stretch_steps(chain)
    means = chain.segment_means if size == chain.segment_steps else chain.means_over(size)
    width, a = means.shape
    if a < _MIN_SEGMENTS:
        return ChainStart(*np.zeros((len(ChainStart._fields), width)))
    y = means - means[:, a // 2 :].mean(-1, keepdims=True)
    segments_left = np.arange(a, 0, -1)
    sums_left = _sums_to_end(y)
    mser = (_sums_to_end(y**2) - sums_left**2 / segments_left) / segments_left**2
    d = mser[:, : a // 2 + 1].argmin(-1)
    mean_left = sums_left[np.arange(width), d] / (a - d)
    excess = sums_left[:, 0] - a * mean_left

    later = y[:, a // 2 :]
    segment_variance = later.var(-1)
    later_series = Series([later], [np.zeros(width)], [later.shape[1]], 1, segment_variance)
    long_run_variance = np.maximum(pilot_variance(later_series).value, segment_variance)
    score = np.abs(excess) / np.sqrt(long_run_variance * d * a / (a - d))
    start = ChainStart(
        steps=d * size,
        score=np.where(d > 0, score, 0),
        first_score=np.sign(excess) * y[:, 0] / np.sqrt(segment_variance),
        excess=excess * size,
        variance=long_run_variance * size,
    )
    return _prefer_brief_start(chain, start) if chain.segment_steps >= BATCHES_PER_SEGMENT else start


def _stretch_steps(chain: ScaledChain) -> int:
    """Return the length of a segment, or of a part of one where `discard` has left too few segments."""
    enough = segment_grid(chain.steps * MIN_SEGMENTS // _MIN_SEGMENTS)
    return max(chain.cells.resolution, min(chain.segment_steps, enough))


def _sums_to_end(terms: Array) -> Array:
    """Return the sum from each term to the last."""
    return terms[:, ::-1].cumsum(-1)[:, ::-1]


def _prefer_brief_start(chain: ScaledChain, start: ChainStart) -> ChainStart:
    """Use the first eighth of a segment where that stands out more than `start` does.

    A start that is far out but short hardly moves a whole segment's mean.
    """
    size = _brief_steps(chain)
    gap, batch_variance = _first_gap(chain.means_over(size))
    brief = ChainStart(
        steps=np.maximum(start.steps, chain.segment_steps),
        score=np.abs(gap) / np.sqrt(np.maximum(start.variance / size, batch_variance)),
        first_score=np.abs(gap) / np.sqrt(batch_variance),
        excess=np.where(np.abs(start.excess) > np.abs(gap) * size, start.excess, gap * size),
        variance=start.variance,
    )
    stands_out_more = (brief.score > start.score) & (brief.score > _BRIEF_SCORE)
    return ChainStart(*np.where(stands_out_more, brief, start))


def _brief_steps(chain: ScaledChain) -> int:
    return max(chain.segment_steps // BATCHES_PER_SEGMENT, chain.cells.resolution)


def _first_gap(means: Array) -> tuple[Array, Array]:
    """Return the first of `means` less the average of their later half, and the variance in that half."""
    later = means[:, means.shape[1] // 2 :]
    return means[:, 0] - later.mean(-1), later.var(-1)


def may_start_far(chain: ScaledChain, limit: float) -> bool:
    """Test quickly whether `find_chain_start` could give the `chain` a `first_score` above `limit`."""
    gaps = (_first_gap(means) for means in (chain.segment_means, chain.means_over(_brief_steps(chain))))
    return any((gap**2 > limit**2 * variance).any() for gap, variance in gaps)


def score_limit(tests: int) -> float:
    """Return a normal score that chance rarely gives in any of so many `tests`. For one test it is 4."""
    return float(np.sqrt(16 + 2 * np.log(tests)))


def choose_burn_in(pool: PooledChains, watched: Array, parameters: int, tails: bool) -> BurnIn:
    """Cut from each chain its own start, or the one that the chains share if that is longer.

    Args:
        pool: The chains, with no automatic burn-in cut yet.
        watched: Whether each of the pool's columns counts.
        parameters: How many columns count in the whole run.
        tails: Whether sds or quantiles are targets.
    """
    tested = watched & ~pool.non_finite & ~pool.constant
    tests = parameters * len(pool.chains)
    wanted = np.array([_steps_to_cut(chain, tested, tests) for chain in pool.chains])
    segment_steps = np.array([chain.segment_steps for chain in pool.chains])
    lengths = np.array([chain.steps for chain in pool.chains])
    unfinished = np.zeros_like(tested)
    for start in pooled_starts(pool, parameters, tails):
        wanted = np.maximum(wanted, (start.steps * (start.shared & tested)).max(-1))
        unfinished |= tested & (start.steps > np.median(lengths) / 2)
    segments_wanted = -(-wanted // segment_steps)
    segments = np.minimum(segments_wanted, lengths // segment_steps // 2)
    return BurnIn((segments * segment_steps).tolist(), unfinished)


def _steps_to_cut(chain: ScaledChain, tested: Array, tests: int) -> int:
    """Return the chain's longest start among the `tested` columns.

    MSER always finds something to cut, so a start counts only if it stands out, from its first segment on.
    """
    start = find_chain_start(chain)
    is_real = tested & (start.score > score_limit(tests)) & (start.first_score > 0)
    return int(start.steps[is_real].max(initial=0))
