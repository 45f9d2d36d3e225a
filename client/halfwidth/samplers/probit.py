"""Probit regression under a flat prior, by parameter-expanded data augmentation (PX-DA).

z(i) ~ N(x(i)·β, 1), above 0 where y(i) = 1 and below it otherwise
g²   ~ Gamma(m / 2, rate = RSS(z) / 2), the residual sum of squares of z on X
β    ~ N((XᵀX)⁻¹Xᵀ gz, (XᵀX)⁻¹)

The last step is a normal whose mean alone depends on z. Against the one at a central mean, it is tilted by an
exponential, which has a least value on a box. That is the minorization (Roy and Hobert 2007).
"""

import math
import os
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from halfwidth.samplers.arguments import between
from halfwidth.samplers.compiled import compiled
from halfwidth.samplers.data import binary, check_proper, read_regression, with_intercept
from halfwidth.samplers.minorization import Regenerating, box_chance
from halfwidth_core.arrays import Array

_PILOT_CASES = 4_000_000
"""The pilot run's iterations times the cases, within limits."""


@compiled
def _normal_above(least: float, rng: np.random.Generator) -> float:
    if least < 0:
        while True:
            z = rng.standard_normal()
            if z > least:
                return z
    rate = (least + math.sqrt(least * least + 4)) / 2
    while True:
        z = least + rng.standard_exponential() / rate
        if 2 * rng.standard_exponential() >= (z - rate) ** 2:
            return z


@compiled
def _steps(basis: Array, signs: Array, start: Array, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """The draws and their conditional means as Rβ, which has unit covariance. X = QR, and `basis` is Q."""
    cases, width = basis.shape
    draws, means = np.empty((n, width)), np.empty((n, width))
    here, fitted = start.copy(), np.empty(width)
    for t in range(n):
        fitted[:], squares = 0, 0.0
        for i in range(cases):
            mean = 0.0
            for j in range(width):
                mean += basis[i, j] * here[j]
            z = mean + signs[i] * _normal_above(-signs[i] * mean, rng)
            squares += z * z
            for j in range(width):
                fitted[j] += basis[i, j] * z
        for j in range(width):
            squares -= fitted[j] ** 2
        g = math.sqrt(2 * rng.standard_gamma(cases / 2) / squares)
        for j in range(width):
            means[t, j] = g * fitted[j]
            draws[t, j] = here[j] = means[t, j] + rng.standard_normal()
    return draws, means


def _best_reach(tilts: Array) -> Array:
    """On each axis, the box's half-width h that maximises P(|Z| < h) · E[exp(-h·|t| - t²/2)]."""
    reaches, sizes = np.geomspace(0.05, 4, 30), np.abs(tilts)
    rates = [special.erf(h / math.sqrt(2)) * np.exp(-sizes * (h + sizes / 2)).mean(0) for h in reaches]
    return np.asarray(reaches[np.argmax(rates, axis=0)])


class Probit(Regenerating):
    """`response` is 0 or 1 for each case. The parameters are the intercept `beta0`, then the slopes.

    A tour can begin only in a box around a pilot run's mean. By default it lies along the posterior's axes,
    sized for the most tours. With `box`, it reaches that many posterior sds either way in each coefficient.
    """

    def __init__(self, covariates: ArrayLike, response: ArrayLike, *, box: float | None = None) -> None:
        y = binary("the response", response)
        design = with_intercept(covariates, len(y))
        check_proper(design, y)
        basis, triangle = np.linalg.qr(design)
        self._basis, self._signs = np.ascontiguousarray(basis), 2 * y - 1
        self._back = np.linalg.inv(triangle).T
        self.parameters = [f"beta{j}" for j in range(design.shape[1])]

        n = min(max(_PILOT_CASES // len(y), 500), 50_000)
        pilot = _steps(self._basis, self._signs, np.zeros(len(triangle)), n, np.random.default_rng(0))
        draws, means = (part[n // 10 :] for part in pilot)
        self._centre = means.mean(0)
        # The box is square in the coordinates offset·axes, where a tilt becomes tilt·dual.
        if box is None:
            self._axes = self._dual = np.linalg.svd(means - self._centre, full_matrices=False)[2].T
            self._reach = _best_reach((means - self._centre) @ self._dual)
        else:
            self._axes, self._dual = self._back, triangle
            self._reach = between("box", box) * (draws @ self._back).std(0)

    @classmethod
    def from_csv(cls, path: str | os.PathLike[str], *, box: float | None = None) -> Self:
        """From a file with a column `response`. Every other column is a covariate."""
        return cls(*read_regression(path, "response"), box=box)

    @classmethod
    def simulated(cls, seed: int = 0) -> Self:
        """With 100 cases, from β = (-0.5, 1, 2)."""
        rng = np.random.default_rng(seed)
        covariates = rng.standard_normal((100, 2))
        return cls(covariates, covariates @ [1, 2] - 0.5 + rng.standard_normal(100) > 0)

    def start(self, rng: np.random.Generator, chain: int) -> Array:
        return math.sqrt(len(self._signs)) * rng.standard_normal(len(self.parameters))

    def _moves(self, state: Array, n: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        draws, means = _steps(self._basis, self._signs, state, n, rng)
        tilts, offsets = (means - self._centre) @ self._dual, (draws - self._centre) @ self._axes
        return draws @ self._back, box_chance(tilts, offsets, self._reach), draws[-1].copy()
