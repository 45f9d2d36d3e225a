"""What a segment knows about regeneration tours.

A segment falls into three pieces: its head (before its first regeneration), its body (the tours that begin
and end in it) and its tail (from its last regeneration on). Without a regeneration it is all head. When
neighbours merge, one's tail and the other's head join, so a tour may span any number of segments.
"""

from typing import NamedTuple

import numpy as np

from halfwidth_core.arrays import Array, ratio_or_zero
from halfwidth_core.state import sketch

HEAD, BODY, TAIL = range(3)


class Tours(NamedTuple):
    """Axis 0 runs over segments. A tour has a length N, a weight W and a sum S; m is the body's ΣS/ΣW."""

    starts: Array
    """Regenerations in the segment."""
    length: Array
    """Of each piece, `(segments, 3)`."""
    weight: Array
    sums: Array
    """`(segments, 3, parameters)`."""
    sketch: Array
    """`(segments, 3, parameters, k)`."""
    length_squares: Array
    """ΣN² over the body's tours."""
    weight_squares: Array
    """ΣW²."""
    squares: Array
    """Σ(S - mW)², `(segments, parameters)`."""
    products: Array
    """Σ(S - mW)W."""


def without_regenerations(draws: int, weight: Array, sums: Array, sketches: Array) -> Tours:
    """The tours of segments that are all head."""
    head = np.array([1.0, 0, 0])
    zero = np.zeros(len(weight))
    return Tours(
        zero,
        (zero + draws)[:, None] * head,
        weight[:, None] * head,
        sums[:, None] * head[:, None],
        np.repeat(sketches[:, None], 3, axis=1),
        zero.copy(),
        zero.copy(),
        np.zeros_like(sums),
        np.zeros_like(sums),
    )


def mark(tours: Tours, i: int, flags: Array, weighted_z: Array, weights: Array) -> Array:
    """Fill in segment `i` from its `(parameters, draws)` rows, and return the edges of its pieces."""
    starts = np.flatnonzero(flags)
    edges = np.array([0, starts[0], starts[-1], len(flags)])
    tours.starts[i] = len(starts)
    tours.length[i] = np.diff(edges)
    for piece in (HEAD, BODY, TAIL):
        rows = slice(edges[piece], edges[piece + 1])
        tours.weight[i, piece] = weights[rows].sum()
        tours.sums[i, piece] = weighted_z[:, rows].sum(-1)
    weight = np.add.reduceat(weights, starts)[:-1]
    mean = ratio_or_zero(tours.sums[i, BODY], tours.weight[i, BODY])
    residuals = np.add.reduceat(weighted_z, starts, axis=-1)[:, :-1] - mean[:, None] * weight
    tours.length_squares[i] = (np.diff(starts) ** 2).sum()
    tours.weight_squares[i] = (weight**2).sum()
    tours.squares[i] = (residuals**2).sum(-1)
    tours.products[i] = (residuals * weight).sum(-1)
    return edges


def reframed(tours: Tours, scale: Array, shift: Array, factor: Array) -> Tours:
    """The same tours with z·scale + shift for z, and each segment's weights times its `factor`."""
    weight = tours.weight * factor[:, None]
    return tours._replace(
        weight=weight,
        sums=tours.sums * (scale * factor[:, None])[:, None] + shift[:, None] * weight[..., None],
        weight_squares=tours.weight_squares * factor**2,
        squares=tours.squares * (scale * factor[:, None]) ** 2,
        products=tours.products * scale * factor[:, None] ** 2,
    )


def recentred_moments(tours: Tours, mean: Array) -> tuple[Array, Array]:
    """Each body's `squares` and `products`, with `mean` in place of its own m."""
    gap = ratio_or_zero(tours.sums[:, BODY], tours.weight[:, BODY, None]) - mean
    moved = gap * tours.weight_squares[:, None]
    return tours.squares + gap * (2 * tours.products + moved), tours.products + moved


def merge_pairs(tours: Tours, sizes: Array, new_sizes: Array, offset: Array) -> Tours:
    """Merge neighbours, which must already share a frame."""
    count = len(tours.starts) // 2

    def paired(field: Array) -> Array:
        total: Array = field[0::2] + field[1::2]
        return total

    left, right = tours.starts[0::2] > 0, tours.starts[1::2] > 0
    goes_to = np.tile([HEAD, BODY, TAIL], (count, 2))
    goes_to[:, 2] = np.where(right, BODY, TAIL)
    goes_to[:, 3] = np.where(left, goes_to[:, 2], HEAD)
    member = goes_to[:, None] == np.arange(3)[:, None]
    length = member * tours.length.reshape(count, 1, 6)
    weight = member * tours.weight.reshape(count, 1, 6)
    sums = member[..., None] * tours.sums.reshape(count, 1, 6, -1)
    sketches = tours.sketch.reshape(count, 6, *tours.sketch.shape[2:])

    mean = ratio_or_zero(sums[:, BODY].sum(1), weight[:, BODY].sum(1)[:, None])
    squares, products = recentred_moments(tours, np.repeat(mean, 2, axis=0))
    joint_weight = weight[:, BODY, 2:4].sum(1)
    joint = sums[:, BODY, 2:4].sum(1) - mean * joint_weight[:, None]
    return Tours(
        paired(tours.starts),
        length.sum(2),
        weight.sum(2),
        sums.sum(2),
        np.stack([sketch.merge(sketches, weight[:, i], sizes, new_sizes, offset) for i in range(3)], axis=1),
        paired(tours.length_squares) + length[:, BODY, 2:4].sum(1) ** 2,
        paired(tours.weight_squares) + joint_weight**2,
        paired(squares) + joint**2,
        paired(products) + joint * joint_weight[:, None],
    )
