"""The merging of quantile sketches, in one pass over their sorted points."""

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.kernels import compiled


@compiled()
def merge_sorted(
    points: Array, weights: Array, widths: Array, starts: Array, spans: Array, offset: Array, merged: Array
) -> None:
    """Take weighted quantiles of the union of several sorted sketches.

    It walks through the union in order, adding up weight. Each time that the sum passes a level, the point
    that it is on becomes the next point of the result.

    Args:
        points: The sketches, `(segments, parts, parameters, k)`.
        weights: The weight of each part, `(segments, parts)`.
        widths: Each point's share of its part's weight, `(parameters, k)`.
        starts: Where each stratum of the result begins, `(parameters, size)`.
        spans: The width of each of those strata.
        offset: Each segment's offset into those strata, which fixes its levels.
        merged: Receives the result, `(segments, parameters, size)`.
    """
    segments, parts, parameters, k = points.shape
    size = merged.shape[2]
    taken = np.empty(parts, np.int64)
    for s in range(segments):
        total = 0.0
        for part in range(parts):
            total += weights[s, part]
        for p in range(parameters):
            # A part that has no weight counts as used up.
            for part in range(parts):
                taken[part] = 0 if weights[s, part] > 0 else k
            passed = 0.0
            value = points[s, 0, p, k - 1]
            filled = 0
            level = (starts[p, 0] + offset[s] * spans[p, 0]) * total

            if parts == 2:
                # The usual case, with no branch that depends on the draws. It runs until a part is used up.
                left = np.uint64(taken[0])
                right = np.uint64(taken[1])
                end = np.uint64(k)
                while left < end and right < end and filled < size:
                    takes_left = points[s, 0, p, left] <= points[s, 1, p, right]
                    value = min(points[s, 0, p, left], points[s, 1, p, right])
                    left_weight = weights[s, 0] * widths[p, left]
                    right_weight = weights[s, 1] * widths[p, right]
                    passed += left_weight if takes_left else right_weight
                    left += np.uint64(takes_left)
                    right += np.uint64(not takes_left)
                    while filled < size and passed > level:
                        merged[s, p, filled] = value
                        filled += 1
                        stratum = min(filled, size - 1)
                        level = (starts[p, stratum] + offset[s] * spans[p, stratum]) * total
                taken[0] = left
                taken[1] = right

            # The general case, which also finishes the usual one.
            for j in range(filled, size):
                while passed <= (starts[p, j] + offset[s] * spans[p, j]) * total:
                    lowest_part = -1
                    lowest = np.inf
                    for part in range(parts):
                        head = points[s, part, p, taken[part]] if taken[part] < k else np.inf
                        if head < lowest:
                            lowest_part = part
                            lowest = head
                    if lowest_part < 0:
                        break
                    value = lowest
                    passed += weights[s, lowest_part] * widths[p, taken[lowest_part]]
                    taken[lowest_part] += 1
                merged[s, p, j] = value
