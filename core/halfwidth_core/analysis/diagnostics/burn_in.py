"""A chain's start-up transient, found from the means of its segments, and the automatic burn-in."""

from typing import NamedTuple

import numpy as np

from halfwidth_core.analysis.diagnostics.pooled_start import pooled_starts
from halfwidth_core.analysis.pool import Pool
from halfwidth_core.analysis.track import Track
from halfwidth_core.arrays import Array
from halfwidth_core.estimators.pilot import pilot
from halfwidth_core.estimators.series import Series
from halfwidth_core.state.segments import BATCHES_PER_SEGMENT

_MIN_SEGMENTS = 32
_BRIEF_SCORE = 6
"""A mean of few draws is far from normal, so it must stand further out."""


class Head(NamedTuple):
    """For each parameter, the start of the chain that MSER would cut, measured against the later half."""

    steps: Array
    score: Array
    """Its mean's distance from the rest's, in standard errors."""
    first: Array
    """The first segment's distance in that direction, in standard deviations of a segment's mean."""
    excess: Array
    """What it adds to the chain's sum."""
    variance: Array
    """σ² of the later half."""


class BurnIn(NamedTuple):
    """The automatic burn-in that one pool's columns ask for."""

    steps: list[int]
    """For each chain, a number of whole segments, and at most half of them."""
    unfinished: Array
    """For each column, whether its start lasts for more than half of most chains."""


def find_head(track: Track) -> Head:
    """MSER (White 1997): cut the d segments, up to half, that leave the least Σ(y - ȳ)² / (a - d)²."""
    means = track.grid_means
    width, count = means.shape
    if count < _MIN_SEGMENTS:
        return Head(*np.zeros((len(Head._fields), width)))
    means = means - means[:, count // 2 :].mean(-1, keepdims=True)
    later = means[:, count // 2 :]
    left = np.arange(count, 0, -1)
    sums, squares = (terms[:, ::-1].cumsum(-1)[:, ::-1] for terms in (means, means**2))
    cut = ((squares - sums**2 / left) / left**2)[:, : count // 2 + 1].argmin(-1)
    rest = sums[np.arange(width), cut] / (count - cut)
    excess = sums[:, 0] - count * rest
    spread = later.var(-1)
    variance = np.maximum(pilot(Series([later], [0 * spread], [later.shape[1]], 1, spread)).value, spread)
    score = np.abs(excess) / np.sqrt(variance * cut * count / (count - cut))
    first = np.sign(excess) * means[:, 0] / np.sqrt(spread)
    head = Head(
        cut * track.grid, np.where(cut > 0, score, 0), first, excess * track.grid, variance * track.grid
    )
    return _or_brief(track, head) if track.grid >= BATCHES_PER_SEGMENT else head


def _or_brief(track: Track, head: Head) -> Head:
    """A start that is far out but short hardly moves a segment's mean, so try the first eighth of one too."""
    size = _brief_steps(track)
    gap, spread = _first_gap(track.means_over(size))
    score = np.abs(gap) / np.sqrt(np.maximum(head.variance / size, spread))
    steps = np.maximum(head.steps, track.grid)
    excess = np.where(np.abs(head.excess) > np.abs(gap) * size, head.excess, gap * size)
    brief = Head(steps, score, np.abs(gap) / np.sqrt(spread), excess, head.variance)
    return Head(*np.where((score > head.score) & (score > _BRIEF_SCORE), brief, head))


def _brief_steps(track: Track) -> int:
    return max(track.grid // BATCHES_PER_SEGMENT, track.cells.resolution)


def _first_gap(means: Array) -> tuple[Array, Array]:
    """The first mean less the later half's, and the variance of those."""
    later = means[:, means.shape[1] // 2 :]
    return means[:, 0] - later.mean(-1), later.var(-1)


def may_start_far(track: Track, limit: float) -> bool:
    """A quick test that is true wherever `find_head` would give some parameter a `first` above `limit`."""
    gaps = (_first_gap(means) for means in (track.grid_means, track.means_over(_brief_steps(track))))
    return any((gap**2 > limit**2 * spread).any() for gap, spread in gaps)


def threshold(tests: int) -> float:
    """A score that chance rarely gives in any of so many tests."""
    return float(np.sqrt(16 + 2 * np.log(tests)))


def choose_burn_in(pool: Pool, watched: Array, parameters: int, tails: bool) -> BurnIn:
    """Cut from each chain its own start, or the one that the chains share if that is longer.

    `watched` flags the pool's columns that count, and `parameters` is their number in the whole run.
    `tails` says whether sds or quantiles are targets.
    """
    judged = watched & ~pool.broken & ~pool.constant
    wanted = np.array([_own_start(track, judged, parameters * len(pool.tracks)) for track in pool.tracks])
    grids = np.array([track.grid for track in pool.tracks])
    lengths = np.array([track.steps for track in pool.tracks])
    unfinished = np.zeros_like(judged)
    for start in pooled_starts(pool, parameters, tails):
        wanted = np.maximum(wanted, (start.steps * (start.shared & judged)).max(-1))
        unfinished |= judged & (start.steps > np.median(lengths) / 2)
    segments = np.minimum(-(-wanted // grids), lengths // grids // 2)
    return BurnIn((segments * grids).tolist(), unfinished)


def _own_start(track: Track, judged: Array, tests: int) -> int:
    """MSER always finds something to cut, so a head counts only if it stands out, from its first segment."""
    head = find_head(track)
    return int(head.steps[judged & (head.score > threshold(tests)) & (head.first > 0)].max(initial=0))
