"""Probit regression under a flat prior, by parameter-expanded data augmentation (PX-DA).

z(i) ~ N(x(i)·β, 1), above 0 where y(i) = 1 and below it otherwise
g²   ~ Gamma(m / 2, rate = RSS(z) / 2), the residual sum of squares of z on X
β    ~ N((XᵀX)⁻¹Xᵀ gz, (XᵀX)⁻¹)
"""

import math
import os
from typing import Self

import numba
import numpy as np
from numpy.typing import ArrayLike

from halfwidth.samplers.data import binary_response, check_proper, read_columns, with_intercept
from halfwidth_core.arrays import Array


@numba.njit(cache=True)  # type: ignore[untyped-decorator]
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


@numba.njit(cache=True)  # type: ignore[untyped-decorator]
def _steps(basis: Array, signs: Array, start: Array, n: int, rng: np.random.Generator) -> Array:
    """In the coordinates Rβ, where X = QR and `basis` is Q, the last step has unit covariance."""
    cases, width = basis.shape
    draws, here, fitted = np.empty((n, width)), start.copy(), np.empty(width)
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
            draws[t, j] = here[j] = g * fitted[j] + rng.standard_normal()
    return draws


class Probit:
    """`response` is 0 or 1 for each case. The parameters are the intercept `beta0`, then the slopes."""

    def __init__(self, covariates: ArrayLike, response: ArrayLike) -> None:
        y = binary_response(response)
        design = with_intercept(covariates, len(y))
        check_proper(design, y)
        basis, triangle = np.linalg.qr(design)
        self._basis, self._signs, self._back = (
            np.ascontiguousarray(basis),
            2 * y - 1,
            np.linalg.inv(triangle).T,
        )
        self.parameters = [f"beta{j}" for j in range(design.shape[1])]

    @classmethod
    def from_csv(cls, path: str | os.PathLike[str]) -> Self:
        """From a file with a column `response`. Every other column is a covariate."""
        columns = read_columns(path, ["response"])
        response = columns.pop("response")
        return cls(np.reshape(list(columns.values()), (-1, len(response))).T, response)

    @classmethod
    def simulated(cls, seed: int = 0) -> Self:
        """With 100 cases, from β = (-0.5, 1, 2)."""
        rng = np.random.default_rng(seed)
        covariates = rng.standard_normal((100, 2))
        return cls(covariates, covariates @ [1, 2] - 0.5 + rng.standard_normal(100) > 0)

    def start(self, rng: np.random.Generator, chain: int) -> Array:
        return math.sqrt(len(self._signs)) * rng.standard_normal(len(self.parameters))

    def sample(self, state: Array, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        draws = _steps(self._basis, self._signs, state, n, rng)
        return draws @ self._back, draws[-1]
