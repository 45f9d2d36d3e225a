"""Empirical distributions, made from raw draws and from the sketches of folded segments.

A sketch is a few sorted values of a segment. Each stands for a share of the segment's weight, called its
width.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from halfwidth_core.arrays import Array

_TIE_TOLERANCE = 1e-12
"""So that rounding in a sum of weights can't move a quantile past an exact tie."""


@dataclass(frozen=True)
class WeightedPoints:
    """A weighted sample of each parameter, in time order. It is divided into nodes: raw steps, or
    sketches."""

    values: Array
    """The points' values, `(parameters, points)`."""
    mass: Array | None
    """The weight that each point stands for, or `None` when each point is one draw of weight 1."""
    edges: Array
    """Node i has the points from `edges[i]` to `edges[i + 1]`."""

    def nodes(self, first: int, last: int) -> "WeightedPoints":
        """Return the points of the nodes from `first` up to, but not including, `last`."""
        inside = np.s_[:, self.edges[first] : self.edges[last]]
        mass = None if self.mass is None else self.mass[inside]
        return WeightedPoints(self.values[inside], mass, self.edges[first : last + 1] - self.edges[first])

    def indicator_residuals(self, cut: Array, share: Array) -> Array:
        """Each node's Σ mass · (1{x ≤ cut} - share), `(parameters, nodes)`."""
        terms: Array = (self.values <= cut[:, None]) - share[:, None]
        if self.mass is not None:
            terms *= self.mass
        if len(self.edges) > terms.shape[1]:  # Each node is one point.
            return terms
        return np.add.reduceat(terms, self.edges[:-1], axis=-1)


def join_points(parts: Sequence[WeightedPoints]) -> WeightedPoints:
    """Join `parts` end to end."""
    if len(parts) == 1:
        return parts[0]
    mass = None
    if any(part.mass is not None for part in parts):
        mass = np.hstack([np.ones_like(part.values) if part.mass is None else part.mass for part in parts])
    edges = np.concatenate([[0], *(np.diff(part.edges) for part in parts)]).cumsum()
    return WeightedPoints(np.hstack([part.values for part in parts]), mass, edges)


def sketch_points(sketches: Array, weights: Array, widths: Array) -> WeightedPoints:
    """Return the points of some sketches, with one node for each.

    Args:
        sketches: Their values, `(nodes, parameters, k)`.
        weights: The total weight of each node.
        widths: The share of a node's weight that each point stands for, `(parameters, k)`.
    """
    nodes, width, k = sketches.shape
    mass = widths[:, None, :] * weights[:, None]
    return WeightedPoints(
        sketches.swapaxes(0, 1).reshape(width, -1), mass.reshape(width, -1), np.arange(nodes + 1) * k
    )


def sketch_shares(widths: Array, counts: Array) -> Array:
    """Return the share of each sketch's weight in its first `counts` points, `(nodes, parameters)`."""
    running = np.hstack([np.zeros((len(widths), 1)), widths.cumsum(-1)])
    return np.asarray(running[np.arange(len(widths)), counts])


def sketch_window(sketches: Array, weights: Array, widths: Array, low: Array, high: Array) -> WeightedPoints:
    """Return the points of `sketch_points` from `low` to `high`, as one node.

    All the mass below `low` becomes one point at -inf, and all above `high` one point at inf.
    """
    first = np.count_nonzero(sketches < low[:, None], -1)
    last = np.count_nonzero(sketches <= high[:, None], -1)
    # Every sketch gives equally many points, and those that lie past its own `last` get no mass.
    positions = first[..., None] + np.arange((last - first).max())
    inside = positions < last[..., None]
    index = np.minimum(positions, sketches.shape[-1] - 1)
    mass = np.take_along_axis(widths[None], index, -1) * inside * weights[:, None, None]
    mass_below = weights @ sketch_shares(widths, first)
    mass_above = weights @ (1 - sketch_shares(widths, last))
    outer_mass = np.maximum(np.column_stack([mass_below, mass_above]), 0)
    inner_values = np.take_along_axis(sketches, index, -1)
    values = np.hstack([*inner_values, np.tile([-np.inf, np.inf], (len(widths), 1))])
    return WeightedPoints(values, np.hstack([*mass, outer_mass]), np.array([0, values.shape[1]]))


def raw_points(values: Array, weights: Array | None, ensemble: int) -> WeightedPoints:
    """Return raw `values` and their `weights` as points, with one node for each step of `ensemble` draws."""
    mass = None if weights is None else np.broadcast_to(weights, values.shape)
    return WeightedPoints(values, mass, np.arange(0, values.shape[1] + 1, ensemble))


class Distribution:
    """The empirical distribution of each parameter's `points`. They are sorted when first needed."""

    def __init__(self, points: WeightedPoints) -> None:
        self.points = points
        self._rows = np.arange(len(points.values))

    @cached_property
    def order(self) -> Array:
        """The indices that sort each parameter's points."""
        return np.argsort(self.points.values)

    @cached_property
    def _flat_order(self) -> Array:
        """`order`, as indices into the flattened points."""
        flat: Array = self.order + self._rows[:, None] * self.order.shape[1]
        return flat

    @cached_property
    def values(self) -> Array:
        """Each parameter's values, sorted."""
        # Sorting alone is quicker than finding the order, unless that is known already.
        if self.points.mass is None and "order" not in vars(self):
            return np.sort(self.points.values)
        return self.points.values.take(self._flat_order)

    @cached_property
    def mass(self) -> Array | None:
        """The mass of each of the sorted `values`, or `None` if all are equal."""
        return None if self.points.mass is None else self.points.mass.take(self._flat_order)

    @cached_property
    def cumulative(self) -> Array | None:
        """The CDF at each of the sorted `values`, or `None` if all have equal mass."""
        if self.mass is None:
            return None
        running: Array = self.mass.cumsum(-1)
        running /= running[:, -1:].copy()
        return running

    def quantile(self, level: Array | float) -> Array:
        """The least value whose CDF reaches `level`, or NaN for a level outside (0, 1]."""
        return _quantile(self.values, self.cumulative, level)

    def quantiles(self, levels: Array) -> Array:
        """Return `quantile` at several `levels` inside (0, 1], as `(parameters, levels)`."""
        return _quantiles(self.values, self.cumulative, np.tile(levels, (len(self.values), 1)))

    def quantile_function(self) -> Callable[[Array], Array]:
        """Return `quantile` as a function that keeps less in memory than this object does."""
        return partial(_quantile, self.values, self.cumulative)

    def cdf(self, cut: Array) -> Array:
        """The share of the mass at or below `cut`."""
        count = np.array([row.searchsorted(x, "right") for row, x in zip(self.values, cut, strict=True)])
        if self.cumulative is None:
            share: Array = count / self.values.shape[1]
            return share
        return np.where(count > 0, self.cumulative[self._rows, count - 1], 0)


def _quantile(values: Array, cumulative: Array | None, level: Array | float) -> Array:
    levels = np.full(len(values), level)
    inside = (levels > 0) & (levels <= 1)
    quantiles = _quantiles(values, cumulative, np.where(inside, levels, 1)[:, None])
    return np.where(inside, quantiles[:, 0], np.nan)


def _quantiles(values: Array, cumulative: Array | None, levels: Array) -> Array:
    """Return the quantiles of sorted `values` at `(parameters, levels)`.

    `cumulative` is their CDF, or `None` for equal weights.
    """
    wanted = levels * (1 - _TIE_TOLERANCE)
    count = values.shape[1]
    if cumulative is None:
        index = np.ceil(wanted * count).astype(int) - 1
    else:
        index = np.array([row.searchsorted(x) for row, x in zip(cumulative, wanted, strict=True)])
    return np.take_along_axis(values, np.minimum(index, count - 1), -1)


class PartialDistribution(Distribution):
    """A distribution that sorts only the points in a range of values, which makes it quicker.

    Args:
        points: A sample that has the right CDF within the range.
        low: The lower end of each parameter's range.
        high: The upper end.
        whole: Makes the full distribution, which answers any question that reaches outside the range.
    """

    def __init__(
        self, points: WeightedPoints, low: Array, high: Array, whole: Callable[[], Distribution]
    ) -> None:
        super().__init__(points)
        self._low = low
        self._high = high
        self._whole = whole

    def quantile(self, level: Array | float) -> Array:
        quantiles = super().quantile(level)
        beyond = (quantiles < self._low) | (quantiles > self._high) | np.isinf(quantiles)
        return self._whole().quantile(level) if beyond.any() else quantiles

    def quantile_function(self) -> Callable[[Array], Array]:
        return self.quantile

    def cdf(self, cut: Array) -> Array:
        beyond = (cut < np.nextafter(self._low, -np.inf)) | (cut > self._high)
        return self._whole().cdf(cut) if beyond.any() else super().cdf(cut)
