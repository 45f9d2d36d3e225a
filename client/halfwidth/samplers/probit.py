"""Probit regression under a flat prior, by parameter-expanded data augmentation (PX-DA).

With m cases and the design matrix X, an iteration (Liu and Wu 1999) draws

    z(i) ~ N(x(i)·β, 1), above 0 where y(i) = 1 and below it otherwise
    g²   ~ Gamma(m / 2, rate = RSS(z) / 2), the residual sum of squares of z on X
    β    ~ N((XᵀX)⁻¹Xᵀ gz, (XᵀX)⁻¹)

Only the mean of the last normal depends on z. So its density is that of a normal with a fixed, central mean,
times an exponential tilt. The tilt has a positive minimum on a box, which gives the minorization (Roy and
Hobert 2007).

The chain runs on Rβ, where X = QR. In those coordinates the last normal has unit covariance.
"""

import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from halfwidth.samplers.arguments import between
from halfwidth.samplers.compiled import compiled
from halfwidth.samplers.data import FilePath, binary_column, check_proper, read_regression, with_intercept
from halfwidth.samplers.minorization import Regenerating, box_log_chance
from halfwidth_core.arrays import Array

_PILOT_CASES = 4_000_000
"""The pilot run's iterations times the number of cases. More places the box better, and takes longer."""


@compiled
def _normal_above(lower: float, rng: np.random.Generator) -> float:
    """Draw a standard normal above `lower`, by rejection. In the tail, use Robert's (1995) method."""
    if lower < 0:
        while True:
            z = rng.standard_normal()
            if z > lower:
                return z
    rate = (lower + math.sqrt(lower * lower + 4)) / 2
    while True:
        z = lower + rng.standard_exponential() / rate
        if 2 * rng.standard_exponential() >= (z - rate) ** 2:
            return z


@compiled
def _px_da(basis: Array, signs: Array, start: Array, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Run `n` iterations from `start`. Return the draws of Rβ, and the conditional mean behind each.

    `basis` is Q, and `signs` is 1 where y = 1 and -1 where y = 0.
    """
    cases, width = basis.shape
    draws = np.empty((n, width))
    means = np.empty((n, width))
    current = start.copy()
    fitted = np.empty(width)
    for t in range(n):
        # RSS(z) = |z|² - |Qᵀz|², and `fitted` is Qᵀz.
        fitted[:] = 0
        rss = 0.0
        for i in range(cases):
            mean = 0.0
            for j in range(width):
                mean += basis[i, j] * current[j]
            z = mean + signs[i] * _normal_above(-signs[i] * mean, rng)
            rss += z * z
            for j in range(width):
                fitted[j] += basis[i, j] * z
        for j in range(width):
            rss -= fitted[j] ** 2
        g = math.sqrt(2 * rng.standard_gamma(cases / 2) / rss)
        for j in range(width):
            means[t, j] = g * fitted[j]
            draws[t, j] = current[j] = means[t, j] + rng.standard_normal()
    return draws, means


def _best_reach(tilts: Array) -> Array:
    """Return the box's half-width h on each axis that gives the most regenerations.

    On a grid, it maximises P(|Z| < h) · E[exp(-h·|t| - t²/2)], for a standard normal Z and the tilts t.
    """
    reaches = np.geomspace(0.05, 4, 30)
    sizes = np.abs(tilts)
    rates = [special.erf(h / math.sqrt(2)) * np.exp(-sizes * (h + sizes / 2)).mean(0) for h in reaches]
    return np.asarray(reaches[np.argmax(rates, axis=0)])


class Probit(Regenerating):
    """PX-DA for the model P(y = 1) = Φ(x·β), under a flat prior. It marks its regenerations.

    The parameters are the intercept `beta0`, then the slopes. A tour can begin only in a box around a pilot
    run's mean.

    Args:
        covariates: One row for each case, with no column of ones.
        response: 0 or 1 for each case.
        box: How many posterior sds the box reaches either way in each coefficient. By default the box lies
            along the posterior's axes, and is sized for the most tours.

    Raises:
        InputError: A value is missing, a response isn't 0 or 1, or there is no posterior because the
            covariates are collinear or separate the 0s from the 1s.
    """

    def __init__(self, covariates: ArrayLike, response: ArrayLike, *, box: float | None = None) -> None:
        y = binary_column("the response", response)
        design = with_intercept(covariates, len(y))
        check_proper(design, y)
        basis, triangle = np.linalg.qr(design)
        self._basis = np.ascontiguousarray(basis)
        self._signs = 2 * y - 1
        # A row of Rβ, times this matrix, is a row of β.
        self._back = np.linalg.inv(triangle).T
        self.parameters = [f"beta{j}" for j in range(design.shape[1])]

        n = min(max(_PILOT_CASES // len(y), 500), 50_000)
        pilot = _px_da(self._basis, self._signs, np.zeros(len(triangle)), n, np.random.default_rng(0))
        draws, means = (part[n // 10 :] for part in pilot)
        self._centre = means.mean(0)
        # The box's sides follow the coordinates offset·_axes, in which a tilt becomes tilt·_dual.
        if box is None:
            self._axes = self._dual = np.linalg.svd(means - self._centre, full_matrices=False)[2].T
            self._reach = _best_reach((means - self._centre) @ self._dual)
        else:
            self._axes = self._back
            self._dual = triangle
            self._reach = between("box", box) * (draws @ self._back).std(0)

    @classmethod
    def from_csv(cls, path: FilePath, *, box: float | None = None) -> Self:
        """Build the sampler from the CSV file at `path`, with `box` as for `Probit`.

        The column `response` is the response, and every other column is a covariate.
        """
        return cls(*read_regression(path, "response"), box=box)

    @classmethod
    def simulated(cls, seed: int = 0) -> Self:
        """Build the sampler on 100 cases, simulated with `seed` from β = (-0.5, 1, 2)."""
        rng = np.random.default_rng(seed)
        covariates = rng.standard_normal((100, 2))
        return cls(covariates, covariates @ [1, 2] - 0.5 + rng.standard_normal(100) > 0)

    def start(self, rng: np.random.Generator, chain: int) -> Array:
        """Return a dispersed first state for `chain`, drawn with `rng`."""
        return math.sqrt(len(self._signs)) * rng.standard_normal(len(self.parameters))

    def _moves(self, state: Array, n: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        draws, means = _px_da(self._basis, self._signs, state, n, rng)
        tilts = (means - self._centre) @ self._dual
        offsets = (draws - self._centre) @ self._axes
        return draws @ self._back, box_log_chance(tilts, offsets, self._reach), draws[-1].copy()
