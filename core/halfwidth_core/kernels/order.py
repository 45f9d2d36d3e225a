"""Order statistics by bucket sort, which does no work on the buckets that nobody asks about."""

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.kernels import compiled

_SHORT = 16


def order_statistics(values: Array, ranks: Array) -> Array:
    """Each row's values of its ranks, which ascend. `values` must be finite, and is shuffled within rows."""
    n = values.shape[1]
    old, (keys, ends), stack = np.empty(n), np.empty((2, n), np.uint32), np.empty((n, 4), np.int64)
    for row, wanted in zip(values, ranks, strict=True):
        select(row, wanted, old, keys, ends, stack)
    return np.take_along_axis(values, ranks, -1)


@compiled()
def select(row: Array, wanted: Array, old: Array, keys: Array, ends: Array, stack: Array) -> None:
    """Move the values of the `wanted` ranks to those places in `row`. The rest are scratch, as long as it."""
    # Each entry is a stretch of `row`, and the stretch of `wanted` that falls in it.
    stack[0, 0], stack[0, 1], stack[0, 2], stack[0, 3] = 0, len(row), 0, len(wanted)
    depth = 1
    while depth:
        depth -= 1
        first, last, at, until = stack[depth, 0], stack[depth, 1], stack[depth, 2], stack[depth, 3]
        low, high = extent(row[first:last])
        if low == high:
            continue
        _into_buckets(row[first:last], low, high, old, keys, ends)
        while at < until:
            bucket, since = _bucket(row[wanted[at]], low, high, last - first), at
            start, end = first + (ends[bucket - 1] if bucket else 0), first + ends[bucket]
            while at < until and wanted[at] < end:
                at += 1
            if end - start > _SHORT:
                stack[depth, 0], stack[depth, 1], stack[depth, 2], stack[depth, 3] = start, end, since, at
                depth += 1
                continue
            # An insertion sort without branches, which couldn't be predicted.
            for j in range(start + 1, end):
                for to in range(j, start, -1):
                    left, right = row[np.uint64(to - 1)], row[np.uint64(to)]
                    row[np.uint64(to - 1)], row[np.uint64(to)] = min(left, right), max(left, right)


@compiled()
def _bucket(value: float, low: float, high: float, count: int) -> np.uint32:
    shrink = 0.5 if high - low == np.inf else 1.0
    return np.uint32((value * shrink - low * shrink) / (high * shrink - low * shrink) * (count - 1))


@compiled()
def _into_buckets(row: Array, low: float, high: float, old: Array, keys: Array, ends: Array) -> None:
    """Spread `row` over as many equal buckets as it has values, and note where each one ends."""
    n = len(row)
    for j in range(n):
        old[j], ends[j], keys[j] = row[j], 0, _bucket(row[j], low, high, n)
    for j in range(n):
        ends[keys[j]] += 1
    total = 0
    for j in range(n):
        ends[j], total = total, total + ends[j]
    for j in range(n):
        to = ends[keys[j]]
        row[to], ends[keys[j]] = old[j], to + 1


@compiled(sums=True)
def extent(values: Array) -> tuple[float, float]:
    low = high = values[0]
    for t in range(len(values)):
        low = values[t] if values[t] < low else low
        high = values[t] if values[t] > high else high
    return low, high


@compiled()
def merge_sorted(
    points: Array, weights: Array, widths: Array, starts: Array, spans: Array, offset: Array, merged: Array
) -> None:
    """Weighted quantiles of the union of sorted `(segments, parts, parameters, k)` points.

    A point's weight is its part's in `weights` times its own in `widths`. The levels lie at a segment's
    `offset` into the strata that `starts` and `spans` give.
    """
    segments, parts, parameters, k = points.shape
    taken, size = np.empty(parts, np.int64), merged.shape[2]
    for s in range(segments):
        total = 0.0
        for part in range(parts):
            total += weights[s, part]
        for p in range(parameters):
            for part in range(parts):
                taken[part] = 0 if weights[s, part] > 0 else k
            passed, value, j = 0.0, points[s, 0, p, k - 1], 0
            level = (starts[p, 0] + offset[s] * spans[p, 0]) * total
            if parts == 2:
                # The usual case, with no branch that depends on the draws. It runs until a part is used up.
                a, b, last = np.uint64(taken[0]), np.uint64(taken[1]), np.uint64(k)
                while a < last and b < last and j < size:
                    left = points[s, 0, p, a] <= points[s, 1, p, b]
                    value = min(points[s, 0, p, a], points[s, 1, p, b])
                    first, second = weights[s, 0] * widths[p, a], weights[s, 1] * widths[p, b]
                    passed += first if left else second
                    a, b = a + np.uint64(left), b + np.uint64(not left)
                    while j < size and passed > level:
                        merged[s, p, j], j = value, j + 1
                        level = (starts[p, min(j, size - 1)] + offset[s] * spans[p, min(j, size - 1)]) * total
                taken[0], taken[1] = a, b
            for rest in range(j, size):
                while passed <= (starts[p, rest] + offset[s] * spans[p, rest]) * total:
                    least, lowest = -1, np.inf
                    for part in range(parts):
                        head = points[s, part, p, taken[part]] if taken[part] < k else np.inf
                        least, lowest = (part, head) if head < lowest else (least, lowest)
                    if least < 0:
                        break
                    value = lowest
                    passed += weights[s, least] * widths[p, taken[least]]
                    taken[least] += 1
                merged[s, p, rest] = value
