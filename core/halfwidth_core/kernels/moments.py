"""All that a fold does with raw draws, one segment at a time, in scratch memory that stays in cache."""

import math

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.kernels import compiled
from halfwidth_core.kernels.order import extent, select

_SMALLEST = float(np.finfo(np.float64).smallest_normal)

# Once glibc has freed a block this large, it reuses smaller ones, and stops faulting them in at every fold.
np.empty(2**21)


def summarise_segments(
    rows: Array, weights: Array, batches: int, joint: bool, starts: Array, spans: Array, offset: Array
) -> tuple[Array, Array, Array, Array]:
    """From `(segments, draws, parameters)` rows, in which what isn't finite counts as 0.

    It gives `Moments`' low, high, broken and squares as one array, its sums and its cross, and a sketch
    that ignores the weights, at each segment's `offset` into the strata.
    """
    segments, draws, width = rows.shape
    found = (
        np.empty((4, segments, width)),
        np.empty((segments, width, batches)),
        np.empty((segments, width * (width - 1) // 2 if joint else 0)),
        np.empty((segments, *spans.shape)),
    )
    # Rows a power of two apart would compete for the same places in the cache.
    floats, keys = np.empty((width + 3, draws + 24)), np.empty((2, draws), np.uint32)
    ranks, stack = np.empty(spans.shape[1], np.int64), np.empty((draws, 4), np.int64)
    rows = np.require(rows, None, ["C", "W", "A"])
    _summarise(rows, weights, starts, spans, offset, found, (floats, keys, ranks, stack))
    return found


@compiled()
def _summarise(
    rows: Array,
    weights: Array,
    starts: Array,
    spans: Array,
    offset: Array,
    found: tuple[Array, Array, Array, Array],
    scratch: tuple[Array, Array, Array, Array],
) -> None:
    (figures, sums, cross, sketches), (floats, keys, ranks, stack) = found, scratch
    segments, draws, width = rows.shape
    column, spare, roots = floats[width, :draws], floats[width + 1, :draws], floats[width + 2, :draws]
    each = draws // sums.shape[2]
    for s in range(segments):
        mass, pair = weights[s], 0
        for t in range(draws):
            roots[t] = np.sqrt(mass[t])
        weight = _dot(roots, roots)
        _transpose(rows[s], floats)
        for p in range(width):
            z, broken, total = floats[p, :draws], 0, 0.0
            for t in range(draws):
                finite = abs(z[t]) < np.inf
                column[t] = z[t] if finite else 0.0
                broken += not finite
            low, high = extent(column)
            # This must stay the frame that `Frame.spanning` gives.
            centre = low / 2 + high / 2
            scale = math.ldexp(2.0, -math.frexp(max(high / 2 - low / 2, _SMALLEST))[1])
            for t in range(draws):
                z[t] = (column[t] - centre) * scale
            for b in range(sums.shape[2]):
                sums[s, p, b] = _dot(z[b * each : (b + 1) * each], mass[b * each : (b + 1) * each])
                total += sums[s, p, b]
            mean = total / weight if weight > 0 else 0.0
            for t in range(draws):
                z[t] = (z[t] - mean) * roots[t]
            figures[0, s, p], figures[1, s, p], figures[2, s, p] = low, high, broken
            figures[3, s, p] = _dot(z, z)
            for other in range(p if cross.shape[1] else 0):
                cross[s, pair], pair = _dot(z, floats[other]), pair + 1

            for j in range(len(ranks)):
                ranks[j] = min(int((starts[p, j] + offset[s] * spans[p, j]) * draws), draws - 1)
            select(column, ranks, spare, keys[0], keys[1], stack)
            for j in range(len(ranks)):
                sketches[s, p, j] = column[ranks[j]]


@compiled()
def _transpose(rows: Array, columns: Array) -> None:
    """Eight rows at a time, so that each write fills a line of the cache."""
    draws, width = rows.shape
    for eighth in range(draws // 8):
        for p in range(width):
            for t in range(8):
                columns[p, np.uint64(8 * eighth + t)] = rows[np.uint64(8 * eighth + t), p]
    for t in range(draws - draws % 8, draws):
        for p in range(width):
            columns[p, t] = rows[t, p]


@compiled(sums=True)
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for t in range(len(first)):
        total += first[t] * second[t]
    return total
