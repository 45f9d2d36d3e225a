"""Autoregressions of order one, whose mean is 0 and whose Monte Carlo error is known exactly.

With the coefficient matrix Φ and the noise covariance W:

    X(t) = Φ·X(t - 1) + N(0, W),    n·cov(mean of n draws) → (I - Φ)⁻¹ W (I - Φ)⁻ᵀ
"""

import numpy as np
from numpy.typing import ArrayLike

from halfwidth.samplers.arguments import bad_argument, between, column_names, finite_array
from halfwidth.samplers.compiled import compiled
from halfwidth_core.arrays import Array


@compiled
def _autoregress(phi: Array, rows: Array) -> None:
    """Turn noise into draws, in place. Row 0 is the state, and each later row gains Φ·(the row before)."""
    for t in range(1, len(rows)):
        for i in range(len(phi)):
            for j in range(len(phi)):
                rows[t, i] += phi[i, j] * rows[t - 1, j]


def _square_matrix(name: str, given: ArrayLike, width: int | None = None) -> Array:
    """Return a square matrix, given the matrix itself, its diagonal, or one number for the diagonal."""
    values = finite_array(name, given)
    width = width or len(np.atleast_1d(values))
    if not width or values.shape not in ((), (width,), (width, width)):
        raise bad_argument(
            f"{name} must be a {width}×{width} matrix or its diagonal, not the shape {values.shape}"
        )
    return values if values.ndim == 2 else np.eye(width) * values


class VAR1:
    """The vector autoregression X(t) = Φ·X(t - 1) + N(0, W). Its mean is 0, and chains start in equilibrium.

    Args:
        phi: Φ, as a matrix or its diagonal.
        noise: W, as a matrix, its diagonal, or one variance for all coordinates.

    Raises:
        InputError: An eigenvalue of Φ has size 1 or more, or W isn't a covariance matrix of Φ's shape.

    Example:
        >>> VAR1([0.5, 0.9], noise=1).asymptotic_covariance.diagonal().round(6).tolist()
        [4.0, 100.0]
    """

    def __init__(self, phi: ArrayLike = (0.99, 0.95, 0.93, 0.92, 0.9), noise: ArrayLike = 0.3) -> None:
        from scipy.linalg import solve_discrete_lyapunov

        self._phi = _square_matrix("phi", phi)
        w = _square_matrix("noise", noise, len(self._phi))
        if (radius := np.abs(np.linalg.eigvals(self._phi)).max()) >= 1:
            raise bad_argument(
                f"phi has an eigenvalue of size {radius:g}, so there is no equilibrium: keep all below 1"
            )
        if not np.allclose(w, w.T, atol=0) or np.linalg.eigvalsh(w)[0] <= 0:
            raise bad_argument("noise must be a covariance: symmetric and positive definite")
        # Cholesky factors of the noise's covariance, and of the stationary covariance V = ΦVΦᵀ + W.
        self._root = np.linalg.cholesky(w)
        self._settled_root = np.linalg.cholesky(solve_discrete_lyapunov(self._phi, w))
        self.parameters = column_names(None, len(w))

    @property
    def asymptotic_covariance(self) -> Array:
        """Σ = (I - Φ)⁻¹ W (I - Φ)⁻ᵀ, the limit of n times the covariance of the mean of n draws."""
        root = np.linalg.solve(np.eye(len(self._phi)) - self._phi, self._root)
        covariance: Array = root @ root.T
        return covariance

    def start(self, rng: np.random.Generator, chain: int) -> Array:
        """Return a first state for `chain`, drawn with `rng` from the stationary distribution."""
        return self._settled_root @ rng.standard_normal(len(self._phi))

    def sample(self, state: Array, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return the `n` draws that follow `state`, using `rng`, and the state after them."""
        rows = np.vstack([state, rng.standard_normal((n, len(state))) @ self._root.T])
        _autoregress(self._phi, rows)
        return rows[1:], rows[-1].copy()


class AR1(VAR1):
    """The autoregression x(t) = rho·x(t - 1) + N(0, sd²). Its mean is 0, and chains start in equilibrium.

    Args:
        rho: The correlation of successive draws, strictly between -1 and 1.
        sd: The standard deviation of the noise.

    Raises:
        InputError: `rho` is out of range, or `sd` isn't positive.

    Example:
        >>> AR1(rho=0.5).asymptotic_variance
        4.0
    """

    def __init__(self, rho: float = 0.5, sd: float = 1) -> None:
        super().__init__(between("rho", rho, -1, 1), between("sd", sd) ** 2)

    @property
    def asymptotic_variance(self) -> float:
        """σ² = sd² / (1 - rho)², the limit of n times the variance of the mean of n draws."""
        return float(self.asymptotic_covariance[0, 0])
