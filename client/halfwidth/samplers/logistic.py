"""Logistic regression with the prior β ~ N(0, I), by random-walk Metropolis."""

import math
import os
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from halfwidth.samplers.compiled import compiled
from halfwidth.samplers.data import binary, read_regression, with_intercept
from halfwidth.samplers.walk import RandomWalk
from halfwidth_core.arrays import Array


@compiled
def _log_density(beta: Array, signed: Array) -> float:
    """A row of `signed` is a case's covariates, negated where its response is 0."""
    total = 0.0
    for j in range(len(beta)):
        total -= beta[j] ** 2 / 2
    for i in range(len(signed)):
        margin = 0.0
        for j in range(len(beta)):
            margin += signed[i, j] * beta[j]
        total += min(margin, 0.0) - math.log1p(math.exp(-abs(margin)))
    return total


class Logistic(RandomWalk):
    """The parameters are the intercept `beta0`, then the slopes. `scale` is as for `RandomWalk`."""

    def __init__(self, covariates: ArrayLike, response: ArrayLike, *, scale: ArrayLike | None = None) -> None:
        y = binary("the response", response)
        signed = np.ascontiguousarray(with_intercept(covariates, len(y)) * (2 * y - 1)[:, None])
        names = [f"beta{j}" for j in range(signed.shape[1])]
        super().__init__(_log_density, np.zeros(len(names)), scale=scale, parameters=names, args=(signed,))

    @classmethod
    def from_csv(cls, path: str | os.PathLike[str], *, scale: ArrayLike | None = None) -> Self:
        """From a file with a column `y`. Every other column is a covariate."""
        return cls(*read_regression(path, "y"), scale=scale)

    @classmethod
    def simulated(cls, seed: int = 0) -> Self:
        """With 100 cases, from β = (0.5, 0.75, 1, 0.5, 0.75)."""
        rng = np.random.default_rng(seed)
        covariates = rng.standard_normal((100, 4))
        return cls(covariates, rng.logistic(size=100) < 0.5 + covariates @ [0.75, 1, 0.5, 0.75])
