"""Weighted points that stand for draws, and the distribution that they make."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from halfwidth_core.arrays import Array

_FUZZ = 1e-12
"""So that rounding in a sum of weights can't move a quantile past an exact tie."""


@dataclass(frozen=True)
class Points:
    """Draws, or sketches of them, in time order. A node is one step or one sketch."""

    values: Array
    """`(parameters, points)`."""
    mass: Array | None
    """The same shape, or `None` when each point is one draw of weight 1."""
    edges: Array
    """Node i has the points from `edges[i]` to `edges[i + 1]`."""

    def nodes(self, first: int, last: int) -> "Points":
        inside = np.s_[:, self.edges[first] : self.edges[last]]
        mass = None if self.mass is None else self.mass[inside]
        return Points(self.values[inside], mass, self.edges[first : last + 1] - self.edges[first])

    def residuals(self, cut: Array, share: Array) -> Array:
        """Each node's Σ mass · (1{x ≤ cut} - share), `(parameters, nodes)`."""
        terms: Array = (self.values <= cut[:, None]) - share[:, None]
        if self.mass is not None:
            terms *= self.mass
        if len(self.edges) > terms.shape[1]:
            return terms
        return np.add.reduceat(terms, self.edges[:-1], axis=-1)


def join_points(parts: Sequence[Points]) -> Points:
    if len(parts) == 1:
        return parts[0]
    mass = None
    if any(part.mass is not None for part in parts):
        mass = np.hstack([np.ones_like(part.values) if part.mass is None else part.mass for part in parts])
    edges = np.concatenate([[0], *(np.diff(part.edges) for part in parts)]).cumsum()
    return Points(np.hstack([part.values for part in parts]), mass, edges)


def sketch_points(sketches: Array, weights: Array, widths: Array) -> Points:
    """The points of `(nodes, parameters, k)` sketches, given each node's weight."""
    nodes, width, k = sketches.shape
    mass = widths[:, None, :] * weights[:, None]
    return Points(
        sketches.swapaxes(0, 1).reshape(width, -1), mass.reshape(width, -1), np.arange(nodes + 1) * k
    )


def sketch_shares(widths: Array, counts: Array) -> Array:
    """The share of a sketch's weight in its first points, for `(nodes, parameters)` counts."""
    running = np.hstack([np.zeros((len(widths), 1)), widths.cumsum(-1)])
    return np.asarray(running[np.arange(len(widths)), counts])


def sketch_window(sketches: Array, weights: Array, widths: Array, low: Array, high: Array) -> Points:
    """As `sketch_points`, with all that lies below `low` as one point at -inf, and above `high` at inf."""
    first, last = (
        np.count_nonzero(sketches < low[:, None], -1),
        np.count_nonzero(sketches <= high[:, None], -1),
    )
    index = first[..., None] + np.arange((last - first).max())
    inside, index = index < last[..., None], np.minimum(index, sketches.shape[-1] - 1)
    mass = np.take_along_axis(widths[None], index, -1) * inside * weights[:, None, None]
    ends = np.column_stack(
        [weights @ sketch_shares(widths, first), weights @ (1 - sketch_shares(widths, last))]
    )
    values = np.take_along_axis(sketches, index, -1)
    values = np.hstack([*values, np.tile([-np.inf, np.inf], (len(widths), 1))])
    return Points(values, np.hstack([*mass, np.maximum(ends, 0)]), np.array([0, values.shape[1]]))


def raw_points(values: Array, weights: Array | None, ensemble: int) -> Points:
    mass = None if weights is None else np.broadcast_to(weights, values.shape)
    return Points(values, mass, np.arange(0, values.shape[1] + 1, ensemble))


class Distribution:
    """The empirical distribution of each parameter."""

    def __init__(self, points: Points) -> None:
        self.points = points
        self._rows = np.arange(len(points.values))

    @cached_property
    def order(self) -> Array:
        return np.argsort(self.points.values)

    @cached_property
    def _flat_order(self) -> Array:
        flat: Array = self.order + self._rows[:, None] * self.order.shape[1]
        return flat

    @cached_property
    def values(self) -> Array:
        """Sorted."""
        if self.points.mass is None and "order" not in vars(self):
            return np.sort(self.points.values)
        return self.points.values.take(self._flat_order)

    @cached_property
    def mass(self) -> Array | None:
        """Of the sorted values."""
        return None if self.points.mass is None else self.points.mass.take(self._flat_order)

    @cached_property
    def _cumulative(self) -> Array | None:
        if self.mass is None:
            return None
        running: Array = self.mass.cumsum(-1)
        running /= running[:, -1:].copy()
        return running

    def quantile(self, level: Array | float) -> Array:
        """The least value whose CDF reaches `level`, or NaN for a level outside (0, 1]."""
        return _quantile(self.values, self._cumulative, level)

    def quantiles(self, levels: Array) -> Array:
        """The same at several levels inside (0, 1], `(parameters, levels)`."""
        return _quantiles(self.values, self._cumulative, np.tile(levels, (len(self.values), 1)))

    def quantile_function(self) -> Callable[[Array], Array]:
        """`quantile`, for keeping: it holds on to the sorted values and no more."""
        return partial(_quantile, self.values, self._cumulative)

    def cdf(self, cut: Array) -> Array:
        """The share of the mass at or below `cut`."""
        count = np.array([row.searchsorted(x, "right") for row, x in zip(self.values, cut, strict=True)])
        if self._cumulative is None:
            share: Array = count / self.values.shape[1]
            return share
        return np.where(count > 0, self._cumulative[self._rows, count - 1], 0)


def _quantile(values: Array, cumulative: Array | None, level: Array | float) -> Array:
    levels = np.full(len(values), level)
    inside = (levels > 0) & (levels <= 1)
    found = _quantiles(values, cumulative, np.where(inside, levels, 1)[:, None])
    return np.where(inside, found[:, 0], np.nan)


def _quantiles(values: Array, cumulative: Array | None, levels: Array) -> Array:
    """Of sorted `values`, at `(parameters, levels)`. `cumulative` is their CDF, or `None` for equal
    weights."""
    wanted = levels * (1 - _FUZZ)
    count = values.shape[1]
    if cumulative is None:
        index = np.ceil(wanted * count).astype(int) - 1
    else:
        index = np.array([row.searchsorted(x) for row, x in zip(cumulative, wanted, strict=True)])
    return np.take_along_axis(values, np.minimum(index, count - 1), -1)


class Window(Distribution):
    """Points that are right only from `low` to `high`. A question that reaches beyond goes to the `whole`."""

    def __init__(self, points: Points, low: Array, high: Array, whole: Callable[[], Distribution]) -> None:
        super().__init__(points)
        self._low, self._high, self._whole = low, high, whole

    def quantile(self, level: Array | float) -> Array:
        found = super().quantile(level)
        beyond = (found < self._low) | (found > self._high) | np.isinf(found)
        return self._whole().quantile(level) if beyond.any() else found

    def quantile_function(self) -> Callable[[Array], Array]:
        return self.quantile

    def cdf(self, cut: Array) -> Array:
        beyond = (cut < np.nextafter(self._low, -np.inf)) | (cut > self._high)
        return self._whole().cdf(cut) if beyond.any() else super().cdf(cut)
