"""The component-wise independence sampler on a mixture of three bivariate normals.

Let π be the target, p the proposals' density, and w = π / p. A sweep from x to y that accepts both
proposals has the density

    p(y) · min(1, m / w(x)) · min(1, w(y) / m),    m = w(y1, x2).

For y1 in an interval, low(x2) ≤ m ≤ high(x2). So there the density is at least s(x)·ν(y), with

    s(x) = min(1, low / w(x)) · min(1, c / high),    ν(y) = p(y) · min(1, w(y) / c).
"""

import math

import numpy as np

from halfwidth.samplers.compiled import compiled
from halfwidth.samplers.componentwise import ComponentWise, Proposals, Sweeps
from halfwidth.samplers.minorization import draw_from_nu
from halfwidth_core.arrays import Array

_SHARES = np.array([0.34, 0.33, 0.33])
_MEANS = np.array([0.0, -3.0, 2.0])
"""Each normal's mean, which is the same in both coordinates. All variances are 1."""
_CORRELATIONS = np.array([0, 0.9, -0.9])
_CONDITIONAL_VARIANCES = 1 - _CORRELATIONS**2
_PEAKS = _SHARES / np.sqrt(_CONDITIONAL_VARIANCES)
"""The height of each normal at its mean, times 2π."""

_INTERVAL = (-0.75, 0.75)
"""Where y1 must lie for a regeneration. A wider interval is hit more often, but has looser bounds."""
_LEVEL = 0.0
"""log c."""
_MIN_SD = 2
"""The smallest proposal sd. It is well above any normal's √1.9, so w is bounded and no mode is a trap."""


@compiled
def _term(k: int, x1: float, x2: float, mean: Array, sd: Array) -> float:
    """Return normal k's term of w(x1, x2), for proposals with this `mean` and `sd`."""
    a = x1 - _MEANS[k]
    b = x2 - _MEANS[k]
    target = (a * a - 2 * _CORRELATIONS[k] * a * b + b * b) / _CONDITIONAL_VARIANCES[k]
    proposal = ((x1 - mean[0]) / sd[0]) ** 2 + ((x2 - mean[1]) / sd[1]) ** 2
    return float(_PEAKS[k] * sd[0] * sd[1] * math.exp((proposal - target) / 2))


@compiled
def _weight(x1: float, x2: float, mean: Array, sd: Array) -> float:
    """Return w(x1, x2)."""
    total = 0.0
    for k in range(3):
        total += _term(k, x1, x2, mean, sd)
    return total


@compiled
def _bounds(x2: float, mean: Array, sd: Array) -> tuple[float, float]:
    """Return low(x2) and high(x2), which bound w(x1, x2) for all x1 in the interval.

    Each term is log-concave in x1. So it is smallest at an end, and largest at the point nearest its peak.
    """
    low = high = 0.0
    left, right = _INTERVAL
    for k in range(3):
        centre = _MEANS[k] + _CORRELATIONS[k] * (x2 - _MEANS[k])
        variance = _CONDITIONAL_VARIANCES[k]
        peak = (centre / variance - mean[0] / sd[0] ** 2) / (1 / variance - 1 / sd[0] ** 2)
        low += min(_term(k, left, x2, mean, sd), _term(k, right, x2, mean, sd))
        high += _term(k, min(max(peak, left), right), x2, mean, sd)
    return low, high


@compiled
def _run_sweeps(point: Array, mean: Array, sd: Array, c: float, rows: Array, uniforms: Array) -> Array:
    """Sweep from `point`, replacing the proposals in `rows` with the draws. Return the log chances.

    In the module's notation, `before` is w(x), `middle` is m, and `after` is w(y).
    """
    log_chances = np.full(len(rows), -np.inf)
    x1, x2 = point[0], point[1]
    weight = _weight(x1, x2, mean, sd)
    for t in range(len(rows)):
        before = weight
        middle = _weight(rows[t, 0], x2, mean, sd)
        moved = uniforms[t, 0] * weight < middle
        if moved:
            x1 = rows[t, 0]
            weight = middle
        after = _weight(x1, rows[t, 1], mean, sd)
        if uniforms[t, 1] * weight < after:
            if moved and _INTERVAL[0] <= x1 <= _INTERVAL[1]:
                low, high = _bounds(x2, mean, sd)
                minorant = min(1, low / before) * min(1, c / high) * min(1, after / c)
                log_chances[t] = np.log(minorant / (min(1, middle / before) * min(1, after / middle)))
            x2 = rows[t, 1]
            weight = after
        rows[t, 0], rows[t, 1] = x1, x2
    return log_chances


class Mixture(ComponentWise):
    """A component-wise independence sampler on three bivariate normals. It marks its regenerations.

    The target is 0.34·N((0, 0), ρ = 0) + 0.33·N((-3, -3), ρ = 0.9) + 0.33·N((2, 2), ρ = -0.9), with unit
    variances. The parameters are `x1` and `x2`, and both have the mean -0.33.

    Args:
        adaptive: Whether the proposals, at first N(0, 2.5²), follow the draws' means and 110% of their sds.
    """

    _warm_up = 10_000

    def __init__(self, *, adaptive: bool = False) -> None:
        self.parameters = ["x1", "x2"]
        self._adaptive = adaptive
        self._first = self._proposals(np.zeros(2), np.full(2, 2.5))

    def _proposals(self, mean: Array, sd: Array) -> Proposals:
        return Proposals(mean, np.maximum(sd, _MIN_SD), np.array(_LEVEL))

    def _sweeps(self, point: Array, proposals: Proposals, n: int, rng: np.random.Generator) -> Sweeps:
        rows = proposals.mean + proposals.sd * rng.standard_normal((n, 2))
        c = math.exp(proposals.level)
        return rows, _run_sweeps(point, proposals.mean, proposals.sd, c, rows, rng.random((n, 2)))

    def _draw_tour_start(self, proposals: Proposals, rng: np.random.Generator) -> Array:
        def propose(n: int) -> tuple[Array, Array]:
            points = proposals.mean + proposals.sd * rng.standard_normal((n, 2))
            inside = (points[:, 0] >= _INTERVAL[0]) & (points[:, 0] <= _INTERVAL[1])
            weights = [_weight(x1, x2, proposals.mean, proposals.sd) for x1, x2 in points]
            with np.errstate(divide="ignore"):
                return points, np.log(inside * weights) - proposals.level

        return draw_from_nu(propose, rng)
