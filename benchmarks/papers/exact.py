"""Exact answers by quadrature, from each model's formula. Nothing here uses the samplers' code."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate, optimize, special

from halfwidth_core.arrays import Array

LogDensity = Callable[[Array], Array]
"""Of points along the last axis."""


class Marginal(NamedTuple):
    grid: Array
    density: Array

    @property
    def mean(self) -> float:
        curve = interpolate.CubicSpline(self.grid, np.column_stack([self.grid * self.density, self.density]))
        top, bottom = curve.integrate(self.grid[0], self.grid[-1])
        return float(top / bottom)

    def quantile(self, level: float) -> float:
        area = interpolate.CubicSpline(self.grid, self.density).antiderivative()
        return float(optimize.brentq(lambda x: area(x) / area(self.grid[-1]) - level, *self.grid[[0, -1]]))


def marginals(log_density: LogDensity, guess: ArrayLike, nodes: int = 61, sds: float = 20) -> list[Marginal]:
    """On a grid out to `sds` of the normal approximation, which is densest near the mode."""
    fit = optimize.minimize(lambda x: -log_density(x), np.asarray(guess, dtype=float))
    width, u = len(fit.x), np.linspace(-1, 1, nodes) * np.arcsinh(sds)
    z = np.stack(np.meshgrid(*[np.sinh(u)] * width, indexing="ij"), -1).reshape(nodes, -1, width)
    cells = np.sqrt(1 + z[0, :, 1:] ** 2).prod(-1)
    found = []
    for j in range(width):
        order = np.roll(np.arange(width), -j)
        root = np.linalg.cholesky(fit.hess_inv[np.ix_(order, order)])[np.argsort(order)]
        density = [np.exp(log_density(fit.x + layer @ root.T) + fit.fun) @ cells for layer in z]
        found.append(Marginal(fit.x[j] + root[j, 0] * np.sinh(u), np.array(density)))
    return found


def probit(design: Array, y: Array) -> LogDensity:
    return lambda beta: special.log_ndtr(beta @ design.T * (2 * y - 1)).sum(-1)


def linear_means(design: Array, y: Array, mean: Array, variance: Array, shape: float, rate: float) -> Array:
    """E[β] and E[λ]. Given λ, y is normal with the covariance X·diag(variance)·Xᵀ + I/λ."""
    values, vectors = np.linalg.eigh(design * variance @ design.T)
    values, residual = np.maximum(values, 0), vectors.T @ (y - design @ mean)
    precision = np.geomspace(1e-4, 1e4, 8001)[:, None] / y.var()
    total = values + 1 / precision
    height = (
        shape * np.log(precision[:, 0])
        - rate * precision[:, 0]
        - (np.log(total) + residual**2 / total).sum(1) / 2
    )
    betas = mean + (residual / total) @ vectors.T @ design * variance
    return np.asarray(special.softmax(height) @ np.hstack([betas, precision]))


def group_densities(groups: Array, x: Array, y: Array, beta: float, variance: float) -> tuple[Array, Array]:
    """A grid of effects, and for each group the likelihood times the prior mass there."""
    z = np.linspace(-9, 9, 1801)
    u = np.sqrt(variance) * z
    cases = special.log_expit((2 * y - 1)[:, None] * (beta * x[:, None] + u))
    return u, np.exp([cases[groups == i].sum(0) for i in np.unique(groups)]) * special.softmax(-z * z / 2)


def logit_normal_mle(groups: Array, x: Array, y: Array) -> Array:
    def cost(theta: Array) -> float:
        return float(-np.log(group_densities(groups, x, y, theta[0], np.exp(theta[1]))[1].sum(1)).sum())

    beta, log_variance = optimize.minimize(cost, [5.0, 0.0]).x
    return np.array([beta, np.exp(log_variance)])
