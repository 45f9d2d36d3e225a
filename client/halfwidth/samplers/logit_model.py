"""The logit-normal model: logit P(y = 1) = β·x + u(i) in group i, and u(i) ~ N(0, σ²)."""

import math
import os
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from halfwidth.samplers.arguments import between
from halfwidth.samplers.compiled import compiled
from halfwidth.samplers.data import bad_data, binary, columns_of, read_columns
from halfwidth_core.arrays import Array

# Together these keep a case's odds below 1e150.
_MAX_LOG_ODDS = 150
MAX_VARIANCE = 400


@compiled
def group_likelihood(u: float, odds: Array, successes: float) -> float:
    """u·Σy - Σlog(1 + exp(βx + u)), from each case's exp(βx). One logarithm serves many cases."""
    total, product, shift = u * successes, 1.0, math.exp(u)
    for j in range(len(odds)):
        product *= 1 + odds[j] * shift
        if product > 1e150:
            total, product = total - math.log(product), 1.0
    return total - math.log(product)


@compiled
def _likelihoods(u: Array, odds: Array, edges: Array, successes: Array) -> Array:
    values = np.empty(u.shape)
    for i in range(u.shape[1]):
        own = odds[edges[i] : edges[i + 1]]
        for t in range(len(u)):
            values[t, i] = group_likelihood(u[t, i], own, successes[i])
    return values


@compiled
def _expected(u: Array, x: Array, odds: Array, edges: Array) -> tuple[Array, Array]:
    """Σx·p and Σx²·p·(1 - p) for each row of u."""
    first, second, shifts = np.zeros(len(u)), np.zeros(len(u)), np.empty(len(u))
    for i in range(u.shape[1]):
        for t in range(len(u)):
            shifts[t] = math.exp(u[t, i])
        for j in range(edges[i], edges[i + 1]):
            value, base = x[j], odds[j]
            for t in range(len(u)):
                failure = 1 / (1 + base * shifts[t])
                first[t] += value * (1 - failure)
                second[t] += value * value * failure * (1 - failure)
    return first, second


class LogitNormalData:
    """For each case, its group's number, its covariate and its response, 0 or 1."""

    def __init__(self, groups: ArrayLike, x: ArrayLike, y: ArrayLike) -> None:
        labels, covariate, response = columns_of({"groups": groups, "x": x, "y": y})
        names, group = np.unique(labels, return_inverse=True)
        order = np.argsort(group, kind="stable")
        self._x, self._y = covariate[order], binary("the response", response)[order]
        self._edges = np.append(0, np.cumsum(np.bincount(group)))
        self._successes = np.add.reduceat(self._y, self._edges[:-1])
        self._names = [f"u{name:.15g}" for name in names]

    @classmethod
    def from_csv(cls, path: str | os.PathLike[str]) -> Self:
        """From a file with the columns `i`, which numbers the groups, `x` and `y`."""
        columns = read_columns(path, ["i", "x", "y"], only=True)
        return cls(columns["i"], columns["x"], columns["y"])

    @classmethod
    def simulated(cls, seed: int = 0) -> Self:
        """With 10 groups of 15 cases at x = 1/15, ..., 1, from β = 6 and σ² = 1.75."""
        rng = np.random.default_rng(seed)
        groups, x = np.repeat(np.arange(10), 15), np.tile(np.arange(1, 16) / 15, 10)
        return cls(groups + 1, x, rng.logistic(size=150) < 6 * x + rng.normal(0, 1.75**0.5, 10)[groups])

    def _odds(self, beta: float) -> Array:
        log_odds = between("beta", beta, -math.inf) * self._x
        if np.abs(log_odds).max() > _MAX_LOG_ODDS:
            raise bad_data(
                f"beta·x reaches {np.abs(log_odds).max():.3g}, far beyond any log odds: "
                f"rescale x, or use a beta other than {beta:g}"
            )
        return np.exp(log_odds)

    def _likelihoods(self, u: Array, beta: float) -> Array:
        """Of each group, for `(draws, groups)` effects, less the term β·Σxy."""
        return _likelihoods(u, self._odds(beta), self._edges, self._successes)

    def _complete(self, u: Array, beta: float, variance: float) -> Array:
        """The log density of the responses and each row of effects."""
        prior = -((u * u).sum(1) / variance + u.shape[1] * math.log(variance)) / 2
        total: Array = beta * (self._x @ self._y) + self._likelihoods(u, beta).sum(1) + prior
        return total

    def _slopes(self, u: Array, beta: float) -> tuple[Array, Array]:
        """The first derivative of `_complete` in β, and minus the second."""
        odds = self._odds(beta)
        blocks = [_expected(u[t : t + 512], self._x, odds, self._edges) for t in range(0, len(u), 512)]
        first, second = np.hstack(blocks)
        return self._x @ self._y - first, second
