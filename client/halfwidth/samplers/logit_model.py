"""The data and the likelihood of the logit-normal model (Booth and Hobert 1999).

A case in group i has logit P(y = 1) = β·x + u(i), and the groups' effects are u(i) ~ N(0, σ²). Cases are
stored group by group: those of group i run from `edges[i]` to `edges[i + 1]`. `odds` is each case's exp(βx),
and `successes` is each group's Σy.
"""

import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from halfwidth.samplers.arguments import between
from halfwidth.samplers.compiled import compiled
from halfwidth.samplers.data import FilePath, bad_data, binary_column, checked_columns, read_columns
from halfwidth_core.arrays import Array

# Together these keep a case's odds below 1e150.
_MAX_LOG_ODDS = 150
MAX_VARIANCE = 400


@compiled
def group_log_likelihood(u: float, odds: Array, successes: float) -> float:
    """Return u·Σy - Σlog(1 + exp(βx + u)), which is one group's log-likelihood less β·Σxy.

    Logarithms are slow, so the terms are multiplied, and a logarithm is taken only before an overflow.
    """
    total = u * successes
    product = 1.0
    exp_u = math.exp(u)
    for j in range(len(odds)):
        product *= 1 + odds[j] * exp_u
        if product > 1e150:
            total -= math.log(product)
            product = 1.0
    return total - math.log(product)


@compiled
def _log_likelihoods(u: Array, odds: Array, edges: Array, successes: Array) -> Array:
    """Return `group_log_likelihood` for each effect in `u`, which is `(draws, groups)`."""
    values = np.empty(u.shape)
    for i in range(u.shape[1]):
        group_odds = odds[edges[i] : edges[i + 1]]
        for t in range(len(u)):
            values[t, i] = group_log_likelihood(u[t, i], group_odds, successes[i])
    return values


@compiled
def _case_sums(u: Array, x: Array, odds: Array, edges: Array) -> tuple[Array, Array]:
    """Return Σx·p and Σx²·p·(1 - p) over the cases, for each row of `u`. Here p is P(y = 1)."""
    fitted = np.zeros(len(u))
    curvature = np.zeros(len(u))
    exp_u = np.empty(len(u))
    for i in range(u.shape[1]):
        for t in range(len(u)):
            exp_u[t] = math.exp(u[t, i])
        for j in range(edges[i], edges[i + 1]):
            case_x = x[j]
            case_odds = odds[j]
            for t in range(len(u)):
                failure = 1 / (1 + case_odds * exp_u[t])
                fitted[t] += case_x * (1 - failure)
                curvature[t] += case_x * case_x * failure * (1 - failure)
    return fitted, curvature


class LogitNormalData:
    """Data for the model logit P(y = 1) = β·x + u, where each group has its own effect u ~ N(0, σ²).

    Args:
        groups: The number of each case's group.
        x: Each case's covariate.
        y: Each case's response, 0 or 1.

    Raises:
        InputError: A value is missing, a response isn't 0 or 1, or the lengths differ.
    """

    def __init__(self, groups: ArrayLike, x: ArrayLike, y: ArrayLike) -> None:
        labels, covariate, response = checked_columns({"groups": groups, "x": x, "y": y})
        names, group = np.unique(labels, return_inverse=True)
        order = np.argsort(group, kind="stable")
        self._x = covariate[order]
        self._y = binary_column("the response", response)[order]
        self._edges = np.append(0, np.cumsum(np.bincount(group)))
        self._successes = np.add.reduceat(self._y, self._edges[:-1])
        self._names = [f"u{name:.15g}" for name in names]

    @classmethod
    def from_csv(cls, path: FilePath) -> Self:
        """Read the CSV file at `path`. It needs the columns `i` (the group's number), `x` and `y`."""
        columns = read_columns(path, ["i", "x", "y"], only=True)
        return cls(columns["i"], columns["x"], columns["y"])

    @classmethod
    def simulated(cls, seed: int = 0) -> Self:
        """Simulate 10 groups of 15 cases at x = 1/15, ..., 1, with `seed`, from β = 6 and σ² = 1.75."""
        rng = np.random.default_rng(seed)
        groups = np.repeat(np.arange(10), 15)
        x = np.tile(np.arange(1, 16) / 15, 10)
        return cls(groups + 1, x, rng.logistic(size=150) < 6 * x + rng.normal(0, 1.75**0.5, 10)[groups])

    def _odds(self, beta: float) -> Array:
        """Return each case's exp(βx)."""
        log_odds = between("beta", beta, -math.inf) * self._x
        if np.abs(log_odds).max() > _MAX_LOG_ODDS:
            raise bad_data(
                f"beta·x reaches {np.abs(log_odds).max():.3g}, far beyond any log odds: "
                f"rescale x, or use a beta other than {beta:g}"
            )
        return np.exp(log_odds)

    def _log_likelihoods(self, u: Array, beta: float) -> Array:
        """Return each group's log-likelihood less β·Σxy, for effects `u` as `(draws, groups)`."""
        return _log_likelihoods(u, self._odds(beta), self._edges, self._successes)

    def _log_joint(self, u: Array, beta: float, variance: float) -> Array:
        """Return the complete-data log-likelihood, log p(y, u), for each row of effects."""
        prior = -((u * u).sum(1) / variance + u.shape[1] * math.log(variance)) / 2
        return np.asarray(beta * (self._x @ self._y) + self._log_likelihoods(u, beta).sum(1) + prior)

    def _beta_derivatives(self, u: Array, beta: float) -> tuple[Array, Array]:
        """Return the first derivative of `_log_joint` in β, and minus the second, for each row of `u`."""
        odds = self._odds(beta)
        # Blocks of 512 draws stay in the processor's cache.
        blocks = [_case_sums(u[t : t + 512], self._x, odds, self._edges) for t in range(0, len(u), 512)]
        fitted, curvature = np.hstack(blocks)
        return self._x @ self._y - fitted, curvature
