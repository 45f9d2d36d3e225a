"""The component-wise independence sampler on a mixture of three bivariate normals.

With w = π / proposal, a sweep from x to y that takes both proposals has the density

    p(y) · min(1, m / w(x)) · min(1, w(y) / m),    m = w(y1, x2).

For y1 in an interval, low(x2) ≤ m ≤ high(x2). So there the density is at least s(x)·ν(y), with

    s(x) = min(1, low / w(x)) · min(1, c / high),    ν(y) = p(y) · min(1, w(y) / c).
"""

import math

import numpy as np

from halfwidth.samplers.compiled import compiled
from halfwidth.samplers.componentwise import ComponentWise, Proposals
from halfwidth.samplers.independence import first_kept
from halfwidth_core.arrays import Array

_SHARES = np.array([0.34, 0.33, 0.33])
_MEANS = np.array([0.0, -3.0, 2.0])
"""Of both coordinates, whose variances are 1."""
_CORRELATIONS = np.array([0, 0.9, -0.9])
_LEFT = 1 - _CORRELATIONS**2
_PEAKS = _SHARES / np.sqrt(_LEFT)

_INTERVAL = (-0.75, 0.75)
_LEVEL = 0.0
"""log c."""
_NARROWEST = 2
"""Well above the widest component's √1.9, so that w is bounded and no mode traps the chain."""


@compiled
def _term(k: int, first: float, second: float, mean: Array, sd: Array) -> float:
    """Component k's part of w."""
    a, b = first - _MEANS[k], second - _MEANS[k]
    target = (a * a - 2 * _CORRELATIONS[k] * a * b + b * b) / _LEFT[k]
    proposal = ((first - mean[0]) / sd[0]) ** 2 + ((second - mean[1]) / sd[1]) ** 2
    return float(_PEAKS[k] * sd[0] * sd[1] * math.exp((proposal - target) / 2))


@compiled
def _weight(first: float, second: float, mean: Array, sd: Array) -> float:
    total = 0.0
    for k in range(3):
        total += _term(k, first, second, mean, sd)
    return total


@compiled
def _bounds(second: float, mean: Array, sd: Array) -> tuple[float, float]:
    """Each term is log-concave in the first coordinate: least at an end, and most nearest its peak."""
    low = high = 0.0
    left, right = _INTERVAL
    for k in range(3):
        centre = _MEANS[k] + _CORRELATIONS[k] * (second - _MEANS[k])
        peak = (centre / _LEFT[k] - mean[0] / sd[0] ** 2) / (1 / _LEFT[k] - 1 / sd[0] ** 2)
        low += min(_term(k, left, second, mean, sd), _term(k, right, second, mean, sd))
        high += _term(k, min(max(peak, left), right), second, mean, sd)
    return low, high


@compiled
def _sweep(point: Array, mean: Array, sd: Array, c: float, rows: Array, uniforms: Array) -> Array:
    """`rows` comes in holding the proposals, and leaves holding the draws."""
    chances = np.full(len(rows), -np.inf)
    first, second = point[0], point[1]
    weight = _weight(first, second, mean, sd)
    for t in range(len(rows)):
        before, middle = weight, _weight(rows[t, 0], second, mean, sd)
        moved = uniforms[t, 0] * weight < middle
        if moved:
            first, weight = rows[t, 0], middle
        after = _weight(first, rows[t, 1], mean, sd)
        if uniforms[t, 1] * weight < after:
            if moved and _INTERVAL[0] <= first <= _INTERVAL[1]:
                low, high = _bounds(second, mean, sd)
                least = min(1, low / before) * min(1, c / high) * min(1, after / c)
                chances[t] = np.log(least / (min(1, middle / before) * min(1, after / middle)))
            second, weight = rows[t, 1], after
        rows[t, 0], rows[t, 1] = first, second
    return chances


class Mixture(ComponentWise):
    """0.34·N((0, 0), ρ = 0) + 0.33·N((-3, -3), ρ = 0.9) + 0.33·N((2, 2), ρ = -0.9). Both means are -0.33.

    The proposals are N(0, 2.5²). If `adaptive`, they follow the draws' means and 110% of their sds.
    """

    _warm_up = 10_000

    def __init__(self, *, adaptive: bool = False) -> None:
        self.parameters = ["x1", "x2"]
        self._adaptive, self._first = adaptive, self._proposals(np.zeros(2), np.full(2, 2.5))

    def _proposals(self, mean: Array, sd: Array) -> Proposals:
        return Proposals(mean, np.maximum(sd, _NARROWEST), np.array(_LEVEL))

    def _sweeps(
        self, point: Array, using: Proposals, n: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        rows = using.mean + using.sd * rng.standard_normal((n, 2))
        return rows, _sweep(point, using.mean, using.sd, math.exp(using.level), rows, rng.random((n, 2)))

    def _fresh(self, using: Proposals, rng: np.random.Generator) -> Array:
        def propose(n: int) -> tuple[Array, Array]:
            points = using.mean + using.sd * rng.standard_normal((n, 2))
            inside = (points[:, 0] >= _INTERVAL[0]) & (points[:, 0] <= _INTERVAL[1])
            weights = [_weight(first, second, using.mean, using.sd) for first, second in points]
            with np.errstate(divide="ignore"):
                return points, np.log(inside * weights) - using.level

        return first_kept(propose, rng)
