"""One chain's draws of one group of parameters, whether folded or raw, seen in the same way."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from halfwidth_core.analysis.points import (
    Points,
    join_points,
    raw_points,
    sketch_points,
    sketch_shares,
    sketch_window,
)
from halfwidth_core.arrays import Array, ratio_or_zero
from halfwidth_core.state import sketch, tours
from halfwidth_core.state.chain import Chain
from halfwidth_core.state.frame import Frame
from halfwidth_core.state.layout import Layout, segment_grid
from halfwidth_core.state.rows import NO_WEIGHT
from halfwidth_core.state.segments import Segments, join_segments, parameter_pairs


class Stretch:
    """The whole steps of a chain past burn-in: its segments, longest first, and then its raw draws."""

    def __init__(self, layout: Layout, chain: Chain, group: int, dropped: int = 0) -> None:
        """`dropped` more steps are left out. In a folded chain that must be a number of whole segments."""
        self.name, self.ensemble, self.dropped = chain.name, layout.ensemble, dropped
        self.steps = layout.position(chain.received) - dropped
        self.stacks: list[Segments] = []
        folded = layout.position(chain.state.folded)
        if folded:
            state = chain.state.groups[group]
            closed = join_segments(state.closed)
            self.stacks = [closed[dropped // closed.steps :], *state.open]
        first = max(0, layout.burn_in - chain.state.folded)
        last = first + (self.steps + dropped - folded) * layout.ensemble
        rows = layout.rows_of(layout.groups[group], chain.tail[first:last], chain.state.last_pg)
        self.rows = rows if folded else rows[dropped * layout.ensemble :]
        self.values, broken = self.rows.by_parameter()

        moments = [stack.moments for stack in self.stacks]
        self.broken = broken.sum(-1) + sum(part.broken.sum(0) for part in moments)
        self.low = np.min([self.values.min(-1, initial=np.inf), *(m.low.min(0) for m in moments)], axis=0)
        self.high = np.max([self.values.max(-1, initial=-np.inf), *(m.high.max(0) for m in moments)], axis=0)
        logs = np.zeros(min(1, len(self.rows))) if self.rows.log_weights is None else self.rows.log_weights
        self.log_scale = float(max([logs.max(initial=NO_WEIGHT), *(m.log_scale.max() for m in moments)]))

    @property
    def points(self) -> int:
        """About how many points of each parameter are sorted, or cost as much as that."""
        sizes = (len(s) * max(s.sketch.shape[-1] // 4, sketch.FIRST_SIZE) for s in self.stacks)
        return len(self.rows) + int(sum(sizes))

    def columns(self, which: slice) -> "Stretch":
        some = copy(self)
        some.stacks = [stack.columns(which) for stack in self.stacks]
        some.values, some.broken = self.values[which], self.broken[which]
        some.low, some.high = self.low[which], self.high[which]
        return some


@dataclass(frozen=True)
class Timeline:
    """Where consecutive pieces of a chain end, in steps. Every multiple of `resolution` is among them."""

    ends: Array
    resolution: int

    def regroup(self, sums: Array, size: int) -> tuple[Array, Array]:
        """Add the pieces up into whole stretches of `size` steps, and what is left over."""
        if size == 1:
            return sums, np.zeros(sums.shape[:-1])
        edges = self.ends.searchsorted(np.arange(0, self.ends[-1] + 1, size), "right")
        rest = sums[..., edges[-1] :].sum(-1)
        if len(edges) == 1:
            return sums[..., :0], rest
        return np.add.reduceat(sums[..., : edges[-1]], edges[:-1], axis=-1), rest


class Track:
    """A stretch in the frame that all chains share. Sums are of z, and weights relative to the largest."""

    def __init__(self, stretch: Stretch, frame: Frame, log_scale: float) -> None:
        self.name, self.steps, self.ensemble = stretch.name, stretch.steps, stretch.ensemble
        self.dropped = stretch.dropped
        self.values, self.z = stretch.values, frame.of(stretch.values)
        self.regenerations = stretch.rows.regenerations
        logs = stretch.rows.log_weights
        self.weights = None if logs is None else np.exp(logs - log_scale)
        self.stacks = [_reframed(stack, frame, log_scale) for stack in stretch.stacks]

        width, moments = len(self.z), [stack.moments for stack in self.stacks]
        self.raw_weights = np.ones(self.z.shape[1]) if self.weights is None else self.weights
        self.weighted_z = self.z if self.weights is None else self.z * self.weights
        by_step = self.weighted_z
        if self.ensemble > 1:
            by_step = by_step.reshape(width, -1, self.ensemble).sum(-1)
        sums = [*(part.sums.swapaxes(0, 1).reshape(width, -1) for part in moments), by_step]
        self.cell_sums = np.hstack(sums) if moments else by_step
        self.cell_weights = np.concatenate(
            [*(part.weight.ravel() for part in moments), self.raw_weights.reshape(-1, self.ensemble).sum(-1)]
        )
        self.cells = self._timeline([part.weight.shape[1] for part in moments])
        self.nodes = self._timeline([1] * len(moments))
        self.weight = float(self.cell_weights.sum())
        self.weight_squares = float(self.raw_weights @ self.raw_weights)
        self.weight_squares += sum(float(part.weight_squares.sum()) for part in moments)
        self.mean = ratio_or_zero(self.cell_sums.sum(-1), self.weight)

    def _timeline(self, pieces: list[int]) -> Timeline:
        lengths = [np.full(len(s) * k, s.steps // k) for s, k in zip(self.stacks, pieces, strict=True)]
        lengths.append(np.ones(self.z.shape[1] // self.ensemble, int))
        return Timeline(np.concatenate(lengths).cumsum(), int(lengths[0][0]))

    @property
    def grid(self) -> int:
        """The length of a segment, or of what would be one if the chain were folded."""
        return self.nodes.resolution if self.stacks else segment_grid(self.steps)

    @cached_property
    def grid_means(self) -> Array:
        return self.means_over(self.grid)

    def means_over(self, size: int) -> Array:
        """The mean over each whole stretch of `size` steps, `(parameters, stretches)`."""
        size = max(size, self.cells.resolution)
        weights = self.cells.regroup(self.cell_weights, size)[0]
        return np.where(
            weights > 0, self.cells.regroup(self.cell_sums, size)[0] / weights, self.mean[:, None]
        )

    @cached_property
    def _deviations(self) -> Array:
        """Terms whose squares add up to the variation that lies between nodes."""
        raw = self.z - self.mean[:, None]
        if self.weights is not None:
            raw *= np.sqrt(self.weights)
        parts = [(s.moments.mean - self.mean).T * np.sqrt(s.moments.weight.sum(-1)) for s in self.stacks]
        return np.hstack([*parts, raw]) if parts else raw

    @cached_property
    def squares(self) -> Array:
        """Σw(z - mean)², about this chain's own mean."""
        between: Array = np.einsum("ij,ij->i", self._deviations, self._deviations)
        return between + sum(stack.moments.squares.sum(0) for stack in self.stacks)

    @cached_property
    def cross(self) -> Array:
        """The same for each pair of parameters, in a group that keeps cross-moments."""
        within = np.zeros((len(self.z),) * 2)
        for stack in self.stacks:
            within[parameter_pairs(len(self.z))] += stack.moments.cross.sum(0)
        matrix: Array = self._deviations @ self._deviations.T + within + within.T
        np.fill_diagonal(matrix, self.squares)
        return matrix

    @cached_property
    def points(self) -> Points:
        return self._points([(stack.sketch, stack.sizes) for stack in self.stacks])

    @property
    def grown(self) -> bool:
        """Whether some sketch has more than its first size."""
        return any(stack.sizes.max() > sketch.FIRST_SIZE for stack in self.stacks)

    def window(self, low: Array, high: Array) -> Points:
        """Fewer points, with the same CDF from `low` to `high`."""
        folded = [
            sketch_window(s.sketch, s.moments.weight.sum(-1), sketch.widths(s.sizes), low, high)
            for s in self.stacks
        ]
        return join_points([*folded, raw_points(self.values, self.weights, self.ensemble)])

    def residuals(self, cut: Array, share: Array) -> Array:
        """As `points.residuals`, from the sketches as they lie."""
        parts = []
        for stack in self.stacks:
            below = sketch_shares(
                sketch.widths(stack.sizes), np.count_nonzero(stack.sketch <= cut[:, None], -1)
            )
            parts.append((below - share).T * stack.moments.weight.sum(-1))
        if not len(self.raw_weights):
            return np.hstack(parts)
        raw = raw_points(self.values, self.weights, self.ensemble).residuals(cut, share)
        return np.hstack([*parts, raw]) if parts else raw

    @cached_property
    def rough_points(self) -> Points:
        """Enough for a diagnostic. Their number doesn't grow with the ESS."""
        if not self.grown:
            return self.points
        return self._points(
            [sketch.thinned(s.sketch, s.sizes, sketch.offsets(s.start, s.steps, len(s))) for s in self.stacks]
        )

    def _points(self, sketches: list[tuple[Array, Array]]) -> Points:
        folded = [
            sketch_points(values, stack.moments.weight.sum(-1), sketch.widths(sizes))
            for stack, (values, sizes) in zip(self.stacks, sketches, strict=True)
        ]
        return join_points([*folded, raw_points(self.values, self.weights, self.ensemble)])


def _reframed(stack: Segments, frame: Frame, log_scale: float) -> Segments:
    scale, shift = stack.moments.frame.into(frame)
    factor = np.exp(stack.moments.log_scale - log_scale)
    return replace(
        stack,
        moments=stack.moments.reframed(scale, shift, factor),
        tours=None if stack.tours is None else tours.reframed(stack.tours, scale, shift, factor),
    )
