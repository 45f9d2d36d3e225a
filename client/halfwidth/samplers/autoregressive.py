"""Autoregressions of order one, whose mean is 0 and whose Monte Carlo error is known exactly.

X(t) = Φ·X(t - 1) + N(0, W),    n·cov(mean of n draws) → (I - Φ)⁻¹ W (I - Φ)⁻ᵀ
"""

import numpy as np
from numpy.typing import ArrayLike

from halfwidth.samplers.arguments import bad_argument, between, column_names, finite
from halfwidth.samplers.compiled import compiled
from halfwidth_core.arrays import Array


@compiled
def _recur(phi: Array, rows: Array) -> None:
    for t in range(1, len(rows)):
        for i in range(len(phi)):
            for j in range(len(phi)):
                rows[t, i] += phi[i, j] * rows[t - 1, j]


def _square(name: str, given: ArrayLike, width: int | None = None) -> Array:
    values = finite(name, given)
    width = width or len(np.atleast_1d(values))
    if not width or values.shape not in ((), (width,), (width, width)):
        raise bad_argument(
            f"{name} must be a {width}×{width} matrix or its diagonal, not the shape {values.shape}"
        )
    return values if values.ndim == 2 else np.eye(width) * values


class VAR1:
    """`phi` is Φ and `noise` is W, each a matrix or its diagonal. Chains start in equilibrium."""

    def __init__(self, phi: ArrayLike = (0.99, 0.95, 0.93, 0.92, 0.9), noise: ArrayLike = 0.3) -> None:
        from scipy.linalg import solve_discrete_lyapunov

        self._phi = _square("phi", phi)
        w = _square("noise", noise, len(self._phi))
        if (radius := np.abs(np.linalg.eigvals(self._phi)).max()) >= 1:
            raise bad_argument(
                f"phi has an eigenvalue of size {radius:g}, so there is no equilibrium: keep all below 1"
            )
        if not np.allclose(w, w.T, atol=0) or np.linalg.eigvalsh(w)[0] <= 0:
            raise bad_argument("noise must be a covariance: symmetric and positive definite")
        self._root = np.linalg.cholesky(w)
        self._settled_root = np.linalg.cholesky(solve_discrete_lyapunov(self._phi, w))
        self.parameters = column_names(None, len(w))

    @property
    def asymptotic_covariance(self) -> Array:
        """Σ of the central limit theorem."""
        root = np.linalg.solve(np.eye(len(self._phi)) - self._phi, self._root)
        covariance: Array = root @ root.T
        return covariance

    def start(self, rng: np.random.Generator, chain: int) -> Array:
        return self._settled_root @ rng.standard_normal(len(self._phi))

    def sample(self, state: Array, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        rows = np.vstack([state, rng.standard_normal((n, len(state))) @ self._root.T])
        _recur(self._phi, rows)
        return rows[1:], rows[-1].copy()


class AR1(VAR1):
    """x(t) = `rho`·x(t - 1) + N(0, `sd`²)."""

    def __init__(self, rho: float = 0.5, sd: float = 1) -> None:
        super().__init__(between("rho", rho, -1, 1), between("sd", sd) ** 2)

    @property
    def asymptotic_variance(self) -> float:
        """σ² of the central limit theorem, which is sd² / (1 - rho)²."""
        return float(self.asymptotic_covariance[0, 0])
