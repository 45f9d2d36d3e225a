"""The start that a run's chains have in common.

One chain's start may be lost in its noise while the starts of many add up to a large bias. So the chains are
laid side by side and summed, step by step, and that sum is compared with the level of their later halves.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from halfwidth_core.analysis.pool import Pool
from halfwidth_core.arrays import Array
from halfwidth_core.estimators.pilot import pilot
from halfwidth_core.estimators.series import Series

_FALSE_ALARMS = 3e-5
"""The chance that one length of start stands out by luck, in any parameter."""
_FADED_MCSES = 10
"""A start counts as over where its offset is down to this many MCSEs. Any less is lost in the noise."""
_FADE_RATIO = 8
"""The time that the offset took for its last fall by this factor is allowed once more, for the tail."""
_TAIL_LEVEL = 0.05
_CLEAR_SCORE = 4
_MANY_CHAINS = 8
_AGREEMENT_SCORE = 3
_YOUNG_ESS = 100
"""Of the later halves."""


class PooledStart(NamedTuple):
    """For each parameter, the chains' common start. Where none stands out, it has 0 steps and no bias."""

    steps: Array
    """The steps of each chain that hold the start and its tail."""
    bias: Array
    """How far it moves the pooled mean, in MCSEs."""
    shared: Array
    """`(chains, parameters)`: false for a chain that clearly has no part in it."""
    young: Array
    """Whether the run is so short that a slow, skewed chain's wandering could pass for a start."""


class _Profile(NamedTuple):
    """Running totals over the first halves of all chains, for each length of start."""

    excess: Array
    """`(parameters, lengths)`: what a start of that length adds to the pooled sum."""
    cells: Array
    """The cells that it covers, in all chains."""
    pairs: Array
    """The pairs of those cells that lie in one chain."""


def pooled_starts(pool: Pool, parameters: int, tails: bool) -> Iterator[PooledStart]:
    """Yield the start that shows in the means and, with `tails`, the one that shows in the spread.

    Starts on both sides of the posterior cancel in its mean, but add up in its sd and its quantiles.
    `parameters` counts the run's columns.
    """
    yield find_pooled_start(pool.series, parameters)
    if tails:
        yield find_pooled_start(_in_the_tails(pool), parameters)


def _in_the_tails(pool: Pool) -> Series:
    """The series of whether a draw lies outside the central 90%."""
    distribution = pool.rough_distribution
    cuts = (distribution.quantile(_TAIL_LEVEL), distribution.quantile(1 - _TAIL_LEVEL))
    below, above = (pool.indicators(cut, distribution.cdf(cut)) for cut in cuts)
    cells = [low - high for low, high in zip(below.cells, above.cells, strict=True)]
    rests = [low - high for low, high in zip(below.rests, above.rests, strict=True)]
    return Series(cells, rests, below.lengths, below.resolution, below.spread + above.spread)


def find_pooled_start(series: Series, parameters: int) -> PooledStart:
    """Test every length of start, up to half of each chain, and measure the one that stands out most."""
    width = len(series.spread)
    none = PooledStart(
        np.zeros(width, int),
        np.zeros(width),
        np.zeros((len(series.cells), width), bool),
        np.ones(width, bool),
    )
    halves = [cells.shape[1] // 2 for cells in series.cells]
    if not max(halves):
        return none
    level, later = _later_halves(series, halves)
    heads = [cells[:, :half] - level[:, None] for cells, half in zip(series.cells, halves, strict=True)]
    profile = _profile(heads)

    long_run = pilot(later)
    variance = np.maximum(long_run.value, later.spread)
    # Over a start much shorter than the chains' memory, the variance of one cell gives the tighter bound.
    noise = np.minimum(later.spread[:, None] * profile.pairs, variance[:, None] * profile.cells)
    noise += variance[:, None] * profile.cells**2 / later.steps
    scores = np.nan_to_num(np.abs(profile.excess) / np.sqrt(noise))
    rows = np.arange(width)
    best = scores.argmax(-1)
    limit = -special.stdtrit(long_run.dof, _FALSE_ALARMS / parameters)
    stands_out = scores[rows, best] > limit
    young = (later.steps * later.spread / variance < _YOUNG_ESS) & ~(scores[rows, best] > 4 * limit)
    if not stands_out.any():
        return none._replace(young=young)

    own = _own_offsets(heads, best + 1)
    # With a skewed posterior, one chain's visit to the tail can just reach the limit.
    stands_out &= _most_agree(own) | (scores[rows, best] > 2 * limit)
    outward = profile.excess * np.sign(profile.excess[rows, best])[:, None]
    offset = outward[rows, best] / profile.cells[best]
    # A start is there from the first step. An excursion that begins later belongs to the posterior.
    stands_out &= outward[rows, best // 4] / profile.cells[best // 4] > offset / 4

    all_cells = later.steps + profile.cells[-1]
    mcse = np.sqrt(variance / all_cells)
    end = np.maximum(_cells_above(outward, profile.cells, _FADED_MCSES * mcse), best + 1)
    fade = end - _cells_above(outward, profile.cells, _FADE_RATIO * _FADED_MCSES * mcse)
    bias = outward[rows, end - 1] / all_cells / mcse
    own_noise = np.sqrt(np.minimum(later.spread, variance / (best + 1)))
    clearly_settled = (offset > 2 * _CLEAR_SCORE * own_noise) & (np.abs(own) < _CLEAR_SCORE * own_noise)
    return PooledStart(
        steps=np.where(stands_out, (end + fade) * series.resolution, 0),
        bias=np.where(stands_out, bias, 0),
        shared=stands_out & ~clearly_settled,
        young=young,
    )


def _later_halves(series: Series, halves: list[int]) -> tuple[Array, Series]:
    """The mean cell of the chains' later halves, and those halves about it, with each cell as one step."""
    parts = [cells[:, half:] for cells, half in zip(series.cells, halves, strict=True) if cells.shape[1]]
    lengths = [part.shape[1] for part in parts]
    joined = np.hstack(parts)
    level = joined.mean(-1)
    centred = [part - level[:, None] for part in parts]
    return level, Series(centred, [np.zeros_like(level)] * len(parts), lengths, 1, joined.var(-1))


def _profile(heads: list[Array]) -> _Profile:
    longest = max(head.shape[1] for head in heads)
    sums = np.zeros((len(heads[0]), longest))
    chains = np.zeros(longest)
    for head in heads:
        sums[:, : head.shape[1]] += head
        chains[: head.shape[1]] += 1
    new_pairs = chains * (2 * np.arange(longest) + 1)
    return _Profile(sums.cumsum(-1), chains.cumsum(), new_pairs.cumsum())


def _cells_above(excess: Array, cells: Array, offset: Array) -> Array:
    """For how many cells of each chain the start stays above `offset`: where the gain over it is greatest."""
    gain = excess - offset[:, None] * cells
    return np.where(gain.max(-1) > 0, gain.argmax(-1) + 1, 0)


def _own_offsets(heads: list[Array], length: Array) -> Array:
    """`(chains, parameters)`: each chain's mean over the first `length` cells of each parameter."""
    inside = np.arange(length.max()) < length[:, None]
    sums = [(head[:, : length.max()] * inside[:, : head.shape[1]]).sum(-1) for head in heads]
    return np.asarray(np.array(sums) / length)


def _most_agree(offsets: Array) -> Array:
    """Whether the chains' own offsets pass a t test. A few chains get the benefit of the doubt."""
    error = offsets.std(0) / np.sqrt(len(offsets))
    return np.asarray((np.abs(offsets.mean(0)) > _AGREEMENT_SCORE * error) | (len(offsets) < _MANY_CHAINS))


def tolerable_bias(chains: int) -> float:
    """The bias, in MCSEs, at which a 95% interval still covers about 92% of the time.

    A start also widens the interval: by much in one chain, and hardly at all when many share the bias.
    """
    return 0.5 + 0.5 / chains
