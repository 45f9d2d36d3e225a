"""Order statistics by a bucket sort that skips the buckets in which no wanted rank falls."""

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.kernels import compiled

_MAX_INSERTION_SORT = 16
"""A bucket of up to this many values is sorted outright. A larger one is cheaper to split again."""


def order_statistics(values: Array, ranks: Array) -> Array:
    """Return, for each row of `values`, its values at that row of `ranks`.

    The values must be finite, and are reordered within their rows. Each row of ranks must ascend.
    """
    n = values.shape[1]
    spare = np.empty(n)
    buckets = np.empty(n, np.uint32)
    ends = np.empty(n, np.uint32)
    stack = np.empty((n, 4), np.int64)
    for row, row_ranks in zip(values, ranks, strict=True):
        select(row, row_ranks, spare, buckets, ends, stack)
    return np.take_along_axis(values, ranks, -1)


@compiled()
def select(row: Array, ranks: Array, spare: Array, buckets: Array, ends: Array, stack: Array) -> None:
    """Reorder `row` so that each of `ranks` has the value that a full sort would put there.

    The other arrays are scratch memory, each as long as `row`.
    """
    # Each entry of the stack is a stretch of `row`, and the stretch of `ranks` that falls in it.
    stack[0, 0] = 0
    stack[0, 1] = len(row)
    stack[0, 2] = 0
    stack[0, 3] = len(ranks)
    depth = 1
    while depth:
        depth -= 1
        first = stack[depth, 0]
        last = stack[depth, 1]
        next_rank = stack[depth, 2]
        last_rank = stack[depth, 3]
        low, high = extent(row[first:last])
        if low == high:
            continue
        _into_buckets(row[first:last], low, high, spare, buckets, ends)
        while next_rank < last_rank:
            first_rank = next_rank
            bucket = _bucket(row[ranks[next_rank]], low, high, last - first)
            start = first + (ends[bucket - 1] if bucket else 0)
            end = first + ends[bucket]
            while next_rank < last_rank and ranks[next_rank] < end:
                next_rank += 1
            if end - start > _MAX_INSERTION_SORT:
                stack[depth, 0] = start
                stack[depth, 1] = end
                stack[depth, 2] = first_rank
                stack[depth, 3] = next_rank
                depth += 1
                continue
            # An insertion sort. It has no branch on the values, since the processor couldn't predict one.
            for j in range(start + 1, end):
                for place in range(j, start, -1):
                    left = row[np.uint64(place - 1)]
                    right = row[np.uint64(place)]
                    row[np.uint64(place - 1)] = min(left, right)
                    row[np.uint64(place)] = max(left, right)


@compiled()
def _bucket(value: float, low: float, high: float, count: int) -> np.uint32:
    """Return which of `count` equal buckets from `low` to `high` a value falls in."""
    # Halving keeps the widest ranges from overflowing.
    shrink = 0.5 if high - low == np.inf else 1.0
    return np.uint32((value * shrink - low * shrink) / (high * shrink - low * shrink) * (count - 1))


@compiled()
def _into_buckets(row: Array, low: float, high: float, spare: Array, buckets: Array, ends: Array) -> None:
    """Order `row` by bucket, with one equal bucket for each value. `ends` receives where each bucket ends."""
    n = len(row)
    for j in range(n):
        value = row[j]
        spare[j] = value
        ends[j] = 0
        buckets[j] = _bucket(value, low, high, n)
    for j in range(n):
        ends[buckets[j]] += 1
    # Turn each bucket's size into its start. Placing its values then moves that to its end.
    total = 0
    for j in range(n):
        size = ends[j]
        ends[j] = total
        total += size
    for j in range(n):
        place = ends[buckets[j]]
        row[place] = spare[j]
        ends[buckets[j]] = place + 1


@compiled(sums=True)
def extent(values: Array) -> tuple[float, float]:
    """Return the smallest and the largest of some finite values."""
    low = values[0]
    high = values[0]
    for t in range(len(values)):
        low = values[t] if values[t] < low else low
        high = values[t] if values[t] > high else high
    return low, high
