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

# Two neighbours have six pieces. These are the two that meet, and join when the neighbours merge.
_LEFT_TAIL = 2
_RIGHT_HEAD = 3
_SEAM = slice(_LEFT_TAIL, _RIGHT_HEAD + 1)


class Tours(NamedTuple):
    """The tours of consecutive segments. Axis 0 of each array runs over the segments.

    A tour has a length N, a weight W and a weighted sum S. The mean of a body is m = ΣS / ΣW.
    """

    starts: Array
    """Regenerations in the segment."""
    length: Array
    """The draws in each piece, `(segments, 3)`."""
    weight: Array
    """The weight of each piece, `(segments, 3)`."""
    sums: Array
    """The weighted sum of each piece, `(segments, 3, parameters)`."""
    sketch: Array
    """The sketch of each piece, `(segments, 3, parameters, k)`."""
    length_squares: Array
    """ΣN² over the body's tours."""
    weight_squares: Array
    """ΣW²."""
    squares: Array
    """Σ(S - mW)², `(segments, parameters)`."""
    products: Array
    """Σ(S - mW)W."""


def without_regenerations(draws: int, weight: Array, sums: Array, sketches: Array) -> Tours:
    """Return the tours of segments that have no regeneration, and so are all head."""
    head = np.array([1.0, 0, 0])
    count = len(weight)
    return Tours(
        starts=np.zeros(count),
        length=np.full((count, 1), draws) * head,
        weight=weight[:, None] * head,
        sums=sums[:, None] * head[:, None],
        sketch=np.repeat(sketches[:, None], 3, axis=1),
        length_squares=np.zeros(count),
        weight_squares=np.zeros(count),
        squares=np.zeros_like(sums),
        products=np.zeros_like(sums),
    )


def fill_segment(tours: Tours, i: int, flags: Array, weighted_z: Array, weights: Array) -> Array:
    """Fill in all but the sketches of segment `i`, in place, and return the four edges of its pieces.

    Args:
        tours: The tours of all the segments.
        i: The number of a segment that has a regeneration.
        flags: For each of its draws, whether it begins a tour.
        weighted_z: Its draws, in its frame and times their weights, `(parameters, draws)`.
        weights: The weight of each of its draws.
    """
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

    def pair_sums(field: Array) -> Array:
        total: Array = field[0::2] + field[1::2]
        return total

    # Find the piece of the merged segment to which each of the six pieces goes.
    left_regenerates = tours.starts[0::2] > 0
    right_regenerates = tours.starts[1::2] > 0
    goes_to = np.tile([HEAD, BODY, TAIL], (count, 2))
    goes_to[:, _LEFT_TAIL] = np.where(right_regenerates, BODY, TAIL)
    goes_to[:, _RIGHT_HEAD] = np.where(left_regenerates, goes_to[:, _LEFT_TAIL], HEAD)
    member = goes_to[:, None] == np.arange(3)[:, None]
    length = member * tours.length.reshape(count, 1, 6)
    weight = member * tours.weight.reshape(count, 1, 6)
    sums = member[..., None] * tours.sums.reshape(count, 1, 6, -1)
    sketches = tours.sketch.reshape(count, 6, *tours.sketch.shape[2:])

    mean = ratio_or_zero(sums[:, BODY].sum(1), weight[:, BODY].sum(1)[:, None])
    squares, products = recentred_moments(tours, np.repeat(mean, 2, axis=0))
    # If both neighbours regenerate, the pieces at the seam make one more complete tour.
    seam_length = length[:, BODY, _SEAM].sum(1)
    seam_weight = weight[:, BODY, _SEAM].sum(1)
    seam_residual = sums[:, BODY, _SEAM].sum(1) - mean * seam_weight[:, None]
    merged_sketches = [
        sketch.merge(sketches, weight[:, piece], sizes, new_sizes, offset) for piece in (HEAD, BODY, TAIL)
    ]
    return Tours(
        starts=pair_sums(tours.starts),
        length=length.sum(2),
        weight=weight.sum(2),
        sums=sums.sum(2),
        sketch=np.stack(merged_sketches, axis=1),
        length_squares=pair_sums(tours.length_squares) + seam_length**2,
        weight_squares=pair_sums(tours.weight_squares) + seam_weight**2,
        squares=pair_sums(squares) + seam_residual**2,
        products=pair_sums(products) + seam_residual * seam_weight[:, None],
    )
