"""All chains of one group of parameters, taken together."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from halfwidth_core.analysis.diagnostics.rounding import is_rounding_error, may_be_rounding_error
from halfwidth_core.analysis.points import Distribution, Window, join_points
from halfwidth_core.analysis.track import Stretch, Timeline, Track
from halfwidth_core.arrays import Array
from halfwidth_core.estimators.series import Series
from halfwidth_core.state.frame import Frame

_POINTS_AT_ONCE, _POINTS_OF_A_CHAIN = 2**18, 2**14
_WINDOW = 0.06
"""Sketches grow only once the ESS is about 10,000, and an interval is then a third of this in rank."""


class Pool:
    """Every draw counts the same, so a chain counts by its length. Figures are in the frame's z."""

    def __init__(self, stretches: Sequence[Stretch]) -> None:
        """Each of `stretches` must have at least one step."""
        self._stretches = stretches
        low = np.min([stretch.low for stretch in stretches], axis=0)
        high = np.max([stretch.high for stretch in stretches], axis=0)
        value = _constant_values(stretches, low, high)
        self.constant = ~np.isnan(value)
        self.broken = np.sum([stretch.broken for stretch in stretches], axis=0) > 0
        centre, unit = Frame.spanning(low, high)
        self.frame = Frame(
            np.where(self.constant, value, centre), np.where(self.constant, np.abs(value) + unit, unit)
        )
        log_scale = max(stretch.log_scale for stretch in stretches)
        self.tracks = [Track(stretch, self.frame, log_scale) for stretch in stretches]

        self.steps = sum(track.steps for track in self.tracks)
        self.draws = self.steps * stretches[0].ensemble
        self.weight = np.float64(sum(track.weight for track in self.tracks))
        self.kish_ess = self.weight**2 / sum(track.weight_squares for track in self.tracks)
        self.mean: Array = np.sum([t.mean * t.weight for t in self.tracks], axis=0) / self.weight
        self._divisor = self.weight * (1 - 1 / self.kish_ess)
        squares = [track.squares + track.weight * (track.mean - self.mean) ** 2 for track in self.tracks]
        self.variance = np.sum(squares, axis=0) / self._divisor

    def narrowed(self) -> Iterator[tuple[slice, "Pool"]]:
        """A few parameters at a time, so that the arrays made from their points stay small."""
        width, points = len(self.mean), sum(stretch.points for stretch in self._stretches)
        each = max(1, max(_POINTS_AT_ONCE, _POINTS_OF_A_CHAIN * len(self.tracks)) // points)
        for first in range(0, width, each):
            which = slice(first, first + each)
            yield which, self if each >= width else Pool([s.columns(which) for s in self._stretches])

    def located(self, z: Array) -> Array:
        """From z back to the parameters' own scale."""
        values: Array = self.frame.centre + self.frame.unit * z
        return values

    @cached_property
    def covariance(self) -> Array:
        gaps = np.array([(track.mean - self.mean) * np.sqrt(track.weight) for track in self.tracks])
        matrix: Array = (sum(track.cross for track in self.tracks) + gaps.T @ gaps) / self._divisor
        return matrix

    @cached_property
    def distribution(self) -> Distribution:
        return Distribution(join_points([track.points for track in self.tracks]))

    @cached_property
    def rough_distribution(self) -> Distribution:
        if not any(track.grown for track in self.tracks):
            return self.distribution
        return Distribution(join_points([track.rough_points for track in self.tracks]))

    def distribution_near(self, level: float) -> Distribution:
        """The same as `distribution`, and quicker for questions about this level."""
        if not any(track.grown for track in self.tracks):
            return self.distribution
        margin = _WINDOW * np.sqrt(level * (1 - level))
        low, high = (self.rough_distribution.quantile(level + side * margin) for side in (-1, 1))
        low, high = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
        points = join_points([track.window(low, high) for track in self.tracks])
        return Window(points, low, high, lambda: self.distribution)

    @cached_property
    def series(self) -> Series:
        """Of the means. With weights these are the delta method's residuals, w·(z - mean) / w̄."""
        return self.series_about([self.mean] * len(self.tracks))

    def series_about(self, centres: Sequence[Array]) -> Series:
        residuals = [
            track.cell_sums - centre[:, None] * track.cell_weights
            for track, centre in zip(self.tracks, centres, strict=True)
        ]
        return self._series(residuals, [track.cells for track in self.tracks], self.variance)

    def indicators(self, cut: Array, share: Array) -> Series:
        """The series of 1{x ≤ cut}, whose mean is `share`."""
        residuals = [track.residuals(cut, share) for track in self.tracks]
        return self._series(residuals, [track.nodes for track in self.tracks], share * (1 - share))

    def _series(self, residuals: list[Array], timelines: list[Timeline], spread: Array) -> Series:
        resolution, scale = max(line.resolution for line in timelines), self.steps / self.weight
        parts = [line.regroup(sums, resolution) for line, sums in zip(timelines, residuals, strict=True)]
        return Series(
            [cells if scale == 1 else cells * scale for cells, _ in parts],
            [rest * scale for _, rest in parts],
            [track.steps for track in self.tracks],
            resolution,
            spread,
        )


def _constant_values(stretches: Sequence[Stretch], low: Array, high: Array) -> Array:
    """The value of each column that is constant up to rounding, and NaN for the others."""
    values = np.where(low == high, low, np.nan)
    for i in np.flatnonzero(may_be_rounding_error(low, high)).tolist():
        raw = [stretch.values[i] for stretch in stretches]
        sketched = [stack.sketch[:, i, : stack.sizes[i]].ravel() for s in stretches for stack in s.stacks]
        draws = np.concatenate([*raw, *sketched, [low[i], high[i]]])
        if is_rounding_error(np.unique(draws)):
            values[i] = np.quantile(draws, 0.5, method="lower")
    return values
