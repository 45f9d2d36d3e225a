"""A quantile sketch whose CDF is unbiased at every point, for any distribution.

A sketch of size k is k actual draws: one from each stratum between the levels sin²(πi/2k), all at one
offset into their strata, each standing for its stratum's width. Strata are narrow in the tails, and no
value is invented between the atoms of a discrete parameter. Merging samples the union in the same way.

Each parameter has its own size. Arrays are padded to the largest with points of no weight.
"""

from functools import lru_cache

import numpy as np

from halfwidth_core.arrays import Array

FIRST_SIZE = 128
_NOISE = 3.3
"""Sketch noise over Monte Carlo variance is this × (a segment's ESS) / k²: π²/6 for each of two levels."""
_NOISE_SHARE = 1 / 24
_LEVELS = (0.1, 0.5, 0.9)


@lru_cache(maxsize=32)
def _strata(sizes: tuple[int, ...]) -> tuple[Array, Array]:
    fraction = np.minimum(np.arange(max(sizes) + 1) / np.array(sizes)[:, None], 1)
    edges = np.sin(np.pi / 2 * fraction) ** 2
    return edges[:, :-1].copy(), np.diff(edges)


def strata(sizes: Array) -> tuple[Array, Array]:
    """Where each stratum begins, and its width, `(parameters, k)`."""
    return _strata(tuple(sizes.tolist()))


def widths(sizes: Array) -> Array:
    """The share of the weight that each point stands for, `(parameters, k)`."""
    return strata(sizes)[1]


def offsets(start: int, steps: int, count: int) -> Array:
    """The offsets of `count` consecutive segments, which depend on their position alone.

    Neighbours lie a golden ratio apart, which spreads them more evenly than random numbers would,
    so that much of their noise cancels when segments are pooled.
    """
    index = np.arange(count, dtype=np.uint64) + np.uint64(start // steps + 1)
    turn = index * np.uint64(0x9E3779B97F4A7C15) + np.uint64(steps.bit_length() * 0x6A09E667F3BCC909 % 2**64)
    return turn / 2.0**64


def sample(values: Array, weights: Array | None, sizes: Array, offset: Array) -> Array:
    """From `(segments, parameters, n)` values and `(segments, n)` weights to `(segments, parameters, k)`."""
    from halfwidth_core.kernels.order import order_statistics

    starts, spans = strata(sizes)
    levels, n = starts + offset[:, None, None] * spans, values.shape[-1]
    rows = values.reshape(-1, n)
    if weights is None:
        ranks = np.minimum((levels * n).astype(np.int64), n - 1).reshape(len(rows), -1)
        return order_statistics(rows.copy(), ranks).reshape(levels.shape)
    order = np.argsort(rows)
    ordered, picked = np.take_along_axis(rows, order, -1), np.empty((len(rows), levels.shape[-1]))
    for i, wanted in enumerate(levels.reshape(picked.shape)):
        running = weights[i // values.shape[1]].take(order[i]).cumsum()
        last = running.searchsorted(running[-1])
        picked[i] = ordered[i, np.minimum(running.searchsorted(wanted * running[-1], "right"), last)]
    return picked.reshape(levels.shape)


def merge(sketches: Array, weights: Array, sizes: Array, new_sizes: Array, offset: Array) -> Array:
    """Merge `(segments, parts, parameters, k)` sketches, whose `(segments, parts)` weights are given."""
    from halfwidth_core.kernels.order import merge_sorted

    starts, spans = strata(new_sizes)
    merged, points = np.empty((len(offset), *spans.shape)), np.ascontiguousarray(sketches)
    merge_sorted(points, np.ascontiguousarray(weights), widths(sizes), starts, spans, offset, merged)
    return merged


def thinned(sketches: Array, sizes: Array, offset: Array) -> tuple[Array, Array]:
    """The same `(segments, parameters, k)` sketches at no more than the first size, and their sizes."""
    fewer = np.minimum(sizes, FIRST_SIZE)
    # Strata are equal in this angle, so a level's stratum needs no search.
    angle = (np.minimum(np.arange(fewer.max()), fewer[:, None] - 1) + offset[:, None, None]) / fewer[:, None]
    return np.take_along_axis(sketches, (angle * sizes[:, None]).astype(int), -1), fewer


def sizes_within(sizes: Array, draws: int) -> Array:
    """The sizes for a stretch of `draws` draws: one much shorter than a segment needs fewer points."""
    return np.minimum(sizes, max(4 * FIRST_SIZE, draws // 4))


def raised_sizes(sketches: Array, sizes: Array) -> Array:
    """The sizes that keep the noise small once these segments are merged in pairs.

    A segment's ESS comes from how its CDF differs from its neighbour's, in the later half of the chain,
    so that neither a drift nor a start-up transient hides how precise the quantiles will be.
    """
    later = sketches[len(sketches) // 2 :]
    mass = widths(sizes)
    ess = np.zeros(len(sizes))
    for level in _LEVELS:
        own = later[:, np.arange(len(sizes)), (mass.cumsum(-1) < level).sum(-1)]
        cdf = np.einsum("spk,pk->sp", later <= np.sort(own, axis=0)[len(own) // 2, :, None], mass)
        spread = cdf.mean(0) * (1 - cdf.mean(0))
        noise = np.maximum((np.diff(cdf, axis=0) ** 2).mean(0) / 2, 1e-18)
        ess = np.maximum(ess, np.where(spread > 1e-9, spread / noise, 0))
    wanted = 32 * np.ceil(np.sqrt(_NOISE * 2 * ess / _NOISE_SHARE) / 32)
    return np.asarray(np.clip(wanted, sizes, 2 * sizes), dtype=np.int64)
