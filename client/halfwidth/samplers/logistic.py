"""Logistic regression with the prior β ~ N(0, I), by random-walk Metropolis."""

import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from halfwidth.samplers.compiled import compiled
from halfwidth.samplers.data import FilePath, binary_column, read_regression, with_intercept
from halfwidth.samplers.walk import RandomWalk
from halfwidth_core.arrays import Array


@compiled
def _log_density(beta: Array, signed: Array) -> float:
    """The log posterior, -|β|²/2 - Σ log(1 + exp(-s·β)), up to a constant.

    Each row s of `signed` is a case's covariates, negated if its response is 0.
    """
    total = 0.0
    for j in range(len(beta)):
        total -= beta[j] ** 2 / 2
    for i in range(len(signed)):
        margin = 0.0
        for j in range(len(beta)):
            margin += signed[i, j] * beta[j]
        # This form of -log(1 + exp(-margin)) can't overflow.
        total += min(margin, 0.0) - math.log1p(math.exp(-abs(margin)))
    return total


class Logistic(RandomWalk):
    """Random-walk Metropolis for the model logit P(y = 1) = x·β, with the prior β ~ N(0, I).

    The parameters are the intercept `beta0`, then the slopes. The prior is fixed, so units matter.

    Args:
        covariates: One row for each case, with no column of ones.
        response: 0 or 1 for each case.
        scale: The size of a step, as for `RandomWalk`. By default a pilot run chooses it.

    Raises:
        InputError: A value is missing, a response isn't 0 or 1, the lengths differ, or `scale` is invalid.
    """

    def __init__(self, covariates: ArrayLike, response: ArrayLike, *, scale: ArrayLike | None = None) -> None:
        y = binary_column("the response", response)
        signed = np.ascontiguousarray(with_intercept(covariates, len(y)) * (2 * y - 1)[:, None])
        names = [f"beta{j}" for j in range(signed.shape[1])]
        super().__init__(_log_density, np.zeros(len(names)), scale=scale, parameters=names, args=(signed,))

    @classmethod
    def from_csv(cls, path: FilePath, *, scale: ArrayLike | None = None) -> Self:
        """Build the sampler from the CSV file at `path`, with steps of size `scale`.

        The column `y` is the response, and every other column is a covariate.
        """
        return cls(*read_regression(path, "y"), scale=scale)

    @classmethod
    def simulated(cls, seed: int = 0) -> Self:
        """Build the sampler on 100 cases, simulated with `seed` from β = (0.5, 0.75, 1, 0.5, 0.75)."""
        rng = np.random.default_rng(seed)
        covariates = rng.standard_normal((100, 4))
        return cls(covariates, rng.logistic(size=100) < 0.5 + covariates @ [0.75, 1, 0.5, 0.75])
