"""Summaries of equal stretches of one chain, and how neighbours merge."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from halfwidth_core.arrays import Array, ratio_or_zero
from halfwidth_core.state import sketch, tours
from halfwidth_core.state.frame import Frame
from halfwidth_core.state.rows import NO_WEIGHT, Rows
from halfwidth_core.state.tours import Tours

BATCHES_PER_SEGMENT = 8
"""Batch sums in each segment."""


class Moments(NamedTuple):
    """Axis 0 runs over segments. Sums are of z, in the frame that spans the segment's `low` and `high`."""

    low: Array
    """`(segments, parameters)`."""
    high: Array
    broken: Array
    """How many draws weren't finite."""
    log_scale: Array
    """The largest log weight. Weights here are relative to it."""
    weight: Array
    """Σw of each batch, `(segments, batches)`."""
    weight_squares: Array
    sums: Array
    """Σwz of each batch, `(segments, parameters, batches)`."""
    squares: Array
    """Σw(z - mean)²."""
    cross: Array
    """The same for each pair of different parameters, or for none: `(segments, pairs)`."""

    @property
    def frame(self) -> Frame:
        return Frame.spanning(self.low, self.high)

    @property
    def mean(self) -> Array:
        return ratio_or_zero(self.sums.sum(-1), self.weight.sum(-1)[:, None])

    def reframed(self, scale: Array, shift: Array, factor: Array) -> "Moments":
        """The same draws with z·scale + shift for z, and each segment's weights times its `factor`."""
        weight = self.weight * factor[:, None]
        return self._replace(
            weight=weight,
            weight_squares=self.weight_squares * factor**2,
            sums=self.sums * (scale * factor[:, None])[..., None] + shift[..., None] * weight[:, None],
            squares=self.squares * scale**2 * factor[:, None],
            cross=self.cross * pair_products(scale) * factor[:, None] if self.cross.size else self.cross,
        )


@lru_cache(maxsize=8)
def parameter_pairs(width: int) -> tuple[Array, Array]:
    """The two parameters of each column of `Moments.cross`."""
    first, second = np.nonzero(np.tri(width, k=-1, dtype=bool))
    return first, second


def pair_products(values: Array) -> Array:
    first, second = parameter_pairs(values.shape[-1])
    products: Array = values[..., first] * values[..., second]
    return products


@dataclass(frozen=True)
class Segments:
    """Consecutive segments of `steps` steps and `draws` draws each, the first beginning at step `start`."""

    start: int
    steps: int
    draws: int
    moments: Moments
    sizes: Array
    sketch: Array
    tours: Tours | None

    def __len__(self) -> int:
        return len(self.sketch)

    def __getitem__(self, which: slice) -> "Segments":
        return Segments(
            self.start + which.indices(len(self))[0] * self.steps,
            self.steps,
            self.draws,
            Moments(*(field[which] for field in self.moments)),
            self.sizes,
            self.sketch[which],
            None if self.tours is None else Tours(*(field[which] for field in self.tours)),
        )

    def columns(self, which: slice) -> "Segments":
        """Some of the parameters, without their cross-moments."""
        sizes, own = self.sizes[which], self.moments
        points = np.s_[..., which, : sizes.max()]
        fields = {name: getattr(own, name)[:, which] for name in ("low", "high", "broken", "sums", "squares")}
        found = self.tours and self.tours._replace(
            sketch=self.tours.sketch[points],
            **{name: getattr(self.tours, name)[..., which] for name in ("sums", "squares", "products")},
        )
        moments = own._replace(cross=own.cross[:, :0], **fields)
        return replace(self, moments=moments, sizes=sizes, sketch=self.sketch[points], tours=found)

    def all_tours(self) -> Tours:
        """`tours`, made up for segments that have no regeneration."""
        if self.tours is not None:
            return self.tours
        moments = self.moments
        return tours.without_regenerations(
            self.draws, moments.weight.sum(-1), moments.sums.sum(-1), self.sketch
        )


def join_segments(parts: Sequence[Segments]) -> Segments:
    """Consecutive stacks of like segments as one stack."""
    if len(parts) == 1:
        return parts[0]
    joined = None
    if any(part.tours is not None for part in parts):
        joined = Tours(*map(np.concatenate, zip(*(part.all_tours() for part in parts), strict=True)))
    return replace(
        parts[0],
        moments=Moments(*map(np.concatenate, zip(*(part.moments for part in parts), strict=True))),
        sketch=np.concatenate([part.sketch for part in parts]),
        tours=joined,
    )


def summarise_rows(rows: Rows, start: int, steps: int, ensemble: int, sizes: Array, joint: bool) -> Segments:
    """Cut `rows`, which hold a whole number of segments, into segments. `joint` keeps cross-moments."""
    from halfwidth_core.kernels.moments import summarise_segments

    draws = steps * ensemble
    count, width = len(rows) // draws, rows.values.shape[1]
    log_scale, weights = np.zeros(count), np.ones((count, draws))
    if rows.log_weights is not None:
        logs = rows.log_weights.reshape(count, draws)
        log_scale = np.maximum(logs.max(-1), NO_WEIGHT)
        weights = np.exp(logs - log_scale[:, None])
    mass = None if rows.log_weights is None else weights

    batches, sizes = min(BATCHES_PER_SEGMENT, steps), sketch.sizes_within(sizes, draws)
    offset, cut = sketch.offsets(start, steps, count), rows.values.reshape(count, draws, width)
    (low, high, broken, squares), sums, cross, points = summarise_segments(
        cut, weights, batches, joint, *sketch.strata(sizes), offset
    )
    weight = weights.reshape(count, batches, -1).sum(-1)
    moments = Moments(low, high, broken, log_scale, weight, (weights**2).sum(-1), sums, squares, cross)
    segments = Segments(start, steps, draws, moments, sizes, points, None)
    if mass is None and rows.regenerations is None:
        return segments

    values = np.ascontiguousarray(rows.by_parameter()[0].reshape(width, count, draws).swapaxes(0, 1))
    if mass is not None:
        segments = replace(segments, sketch=sketch.sample(values, mass, sizes, offset))
    if rows.regenerations is None or not rows.regenerations.any():
        return segments
    found, weighted_z = segments.all_tours(), moments.frame.of(values) * weights[:, None]
    flags = rows.regenerations.reshape(count, draws)
    for i in np.flatnonzero(flags.any(-1)).tolist():
        edges = tours.mark(found, i, flags[i], weighted_z[i], weights[i])
        for piece in np.flatnonzero(np.diff(edges)):
            part = np.s_[i : i + 1, :, edges[piece] : edges[piece + 1]]
            found.sketch[i, piece] = sketch.sample(
                values[part], None if mass is None else mass[part[0], part[2]], sizes, offset[i : i + 1]
            )[0]
    return replace(segments, tours=found)


def merge_pairs(segments: Segments, sizes: Array) -> Segments:
    """Merge each segment with its neighbour, into half as many of twice the length."""
    count, old = len(segments) // 2, segments.moments
    low, high = np.minimum(old.low[0::2], old.low[1::2]), np.maximum(old.high[0::2], old.high[1::2])
    log_scale = np.maximum(old.log_scale[0::2], old.log_scale[1::2])
    scale, shift = old.frame.into(Frame.spanning(low.repeat(2, 0), high.repeat(2, 0)))
    factor = np.exp(old.log_scale - log_scale.repeat(2))
    both = old.reframed(scale, shift, factor)
    left, right = (Moments(*(field[side::2] for field in both)) for side in (0, 1))

    def batches(first: Array, second: Array) -> Array:
        joined = np.concatenate([first, second], axis=-1)
        return joined[..., 0::2] + joined[..., 1::2] if joined.shape[-1] > BATCHES_PER_SEGMENT else joined

    totals = both.weight.sum(-1).reshape(count, 2)
    means = both.mean
    gap = (means[0::2] - means[1::2]) * np.sqrt(ratio_or_zero(totals.prod(-1), totals.sum(-1)))[:, None]
    moments = Moments(
        low,
        high,
        left.broken + right.broken,
        log_scale,
        batches(left.weight, right.weight),
        left.weight_squares + right.weight_squares,
        batches(left.sums, right.sums),
        left.squares + right.squares + gap**2,
        left.cross + right.cross + pair_products(gap) if both.cross.size else left.cross,
    )
    sizes = sketch.sizes_within(sizes, 2 * segments.draws)
    offset = sketch.offsets(segments.start, 2 * segments.steps, count)
    halves = segments.sketch.reshape(count, 2, *segments.sketch.shape[1:])
    merged = Segments(
        segments.start,
        2 * segments.steps,
        2 * segments.draws,
        moments,
        sizes,
        sketch.merge(halves, totals, segments.sizes, sizes, offset),
        None,
    )
    if segments.tours is None or not segments.tours.starts.any():
        return merged
    joined = tours.merge_pairs(
        tours.reframed(segments.tours, scale, shift, factor), segments.sizes, sizes, offset
    )
    # A segment without a regeneration must come out the same whether or not its fellows have one.
    plain = joined.starts == 0
    for field, whole in zip(joined, merged.all_tours(), strict=True):
        field[plain] = whole[plain]
    return replace(merged, tours=joined)
