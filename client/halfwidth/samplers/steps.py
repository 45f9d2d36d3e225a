"""The step distributions of a random walk. All are symmetric about zero."""

import numpy as np
from numpy.typing import ArrayLike

from halfwidth.samplers.arguments import bad_argument, between, finite_array, one_of
from halfwidth_core.arrays import Array

KINDS = ("normal", "t", "uniform", "discrete")
_MAX_JUMP = 10**6
"""The longest discrete step. Every possible step is listed in memory."""


class Steps:
    """A distribution of steps in `width` dimensions.

    A step is `scale`·z, where z is standard normal, multivariate t, or uniform between -1 and 1.

    A discrete step δ is ±1, ..., ±M with probability (M + 1 - |δ|) / (M(M + 1)), where M is `scale`.

    Attributes:
        kind: One of `KINDS`.
        matrix: `scale`, as a square matrix.
        jumps: Every possible step, if the steps are discrete.
        chances: The probability of each of `jumps`.
    """

    def __init__(self, kind: str, scale: ArrayLike, width: int, df: float = 3) -> None:
        self.kind = one_of("proposal", kind, KINDS)
        self._df = between("df", df)
        self.matrix = _scale_matrix(scale, width)
        self._inverse = np.linalg.inv(self.matrix)
        if kind == "discrete":
            longest = self.matrix[0, 0]
            if width != 1 or longest % 1 or not 1 <= longest <= _MAX_JUMP:
                raise bad_argument(
                    "a discrete proposal needs one parameter, and as its scale the longest step: "
                    f"a whole number from 1 to {_MAX_JUMP:,}"
                )
            self.jumps = np.delete(np.arange(-longest, longest + 1), int(longest))
            self.chances = (longest + 1 - np.abs(self.jumps)) / (longest * (longest + 1))

    def draw(self, rng: np.random.Generator, *shape: int) -> Array:
        """Return random steps as `(*shape, width)`."""
        if self.kind == "discrete":
            return rng.choice(self.jumps, (*shape, 1), p=self.chances)
        size = (int(np.prod(shape)), len(self.matrix))
        z: Array = rng.uniform(-1, 1, size) if self.kind == "uniform" else rng.standard_normal(size)
        if self.kind == "t":
            z *= np.sqrt(self._df / np.maximum(rng.chisquare(self._df, (len(z), 1)), 1e-100))
        steps: Array = np.dot(z, self.matrix.T).reshape(*shape, len(self.matrix))
        return steps

    def log_density(self, steps: Array) -> Array:
        """Return the log density, up to a constant, of each step along the last axis."""
        if self.kind == "discrete":
            size = np.abs(np.rint(steps[..., 0]))
            with np.errstate(divide="ignore"):
                return np.where(size > 0, np.log(np.maximum(self.matrix[0, 0] + 1 - size, 0)), -np.inf)
        z = steps @ self._inverse.T
        if self.kind == "uniform":
            return np.where(np.abs(z).max(-1) <= 1, 0, -np.inf)
        squares: Array = (z * z).sum(-1)
        if self.kind == "normal":
            return -squares / 2
        return -(self._df + len(self.matrix)) / 2 * np.log1p(squares / self._df)


def _scale_matrix(scale: ArrayLike, width: int) -> Array:
    """Return `scale` as an invertible matrix. A number or a vector becomes its diagonal."""
    values = finite_array("scale", scale)
    if values.shape in ((), (width,)) and (values > 0).all():
        return np.eye(width) * values
    if values.shape == (width, width) and np.linalg.slogdet(values)[0]:
        return values
    raise bad_argument(
        f"scale must be a positive number, one for each of the {width} parameters, "
        f"or an invertible {width}×{width} matrix"
    )
