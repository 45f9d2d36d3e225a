"""Three ways to compute how much a function G is expected to change in one step of a random walk.

PG(x) is the expected value of G after one step from x. The drift is PG(x) - G(x) = E[h(x, Y)], where

    h(x, y) = min(1, π(y) / π(x)) · (G(y) - G(x))

and Y is a proposal from x. Each way is unbiased, so G - PG keeps its mean of zero.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from halfwidth.samplers.density import Density, Path
from halfwidth.samplers.steps import Steps
from halfwidth_core.arrays import Array

_MAX_WEIGHT = 4
"""The cap c on importance weights. A lower cap steadies the weights, and leans more on one fresh proposal."""


class Drift(NamedTuple):
    """Each public method returns the drift at the first `n` points of a path, as `(functions, n)`."""

    density: Density
    steps: Steps
    g: Callable[[Array], Array]
    """G, which maps `(draws, parameters)` to `(functions, draws)`."""
    proposals: int
    """m, the number of proposals behind each estimate."""

    def exact(self, path: Path, n: int, rng: np.random.Generator) -> Array:
        """Sum h over every possible discrete step."""
        y = path.points[:n, None] + self.steps.jumps[:, None]
        return self._weighted_sum(path, y, self.density.at(y), self.steps.chances)

    def monte_carlo(self, path: Path, n: int, rng: np.random.Generator) -> Array:
        """Average h over m fresh proposals."""
        y = path.points[:n, None] + self.steps.draw(rng, n, self.proposals)
        return self._weighted_sum(path, y, self.density.at(y), 1 / self.proposals)

    def importance(self, path: Path, n: int, rng: np.random.Generator) -> Array:
        """Reweight the chain's own next m proposals y(j) ~ q(j), and add one fresh proposal y ~ q from x:

            Σ min(c, q/q(j))·h(x, y(j)) / m  +  (1 - Σ min(1, c·q(j)/q) / m)·h(x, y)

        Earlier proposals won't do, since x depends on them. The cap c bounds the weights, and the last term
        puts back, in expectation, exactly what the cap and the q(j)'s supports leave out.
        """
        log_q = self.steps.log_density
        later = np.arange(n)[:, None] + np.arange(self.proposals)
        x = path.points[:n, None]
        origins = path.points[later]
        reused = path.proposed[later]
        fresh = x + self.steps.draw(rng, n, 1)
        with np.errstate(over="ignore", invalid="ignore"):
            weights = np.fmin(_MAX_WEIGHT, np.exp(log_q(reused - x) - log_q(reused - origins)))
            covered = np.fmin(1, _MAX_WEIGHT * np.exp(log_q(fresh - origins) - log_q(fresh - x)))
        return self._weighted_sum(
            path,
            np.hstack([reused, fresh]),
            np.hstack([path.proposed_log_densities[later], self.density.at(fresh)]),
            np.hstack([weights / self.proposals, 1 - covered.mean(1, keepdims=True)]),
        )

    def _weighted_sum(self, path: Path, y: Array, log_pi_y: Array, weights: Array | float) -> Array:
        """Return Σ weights·h(x, y) for each x. `y` holds m proposals for each, as `(n, m, parameters)`."""
        n, m, width = y.shape
        shares = weights * np.exp(np.minimum(log_pi_y - path.log_densities[:n, None], 0))
        # G need not be defined where the chain can't go.
        reachable = np.where(shares[..., None] > 0, y, path.points[:n, None])
        changes = self.g(reachable.reshape(-1, width)).reshape(-1, n, m) - self.g(path.points[:n])[..., None]
        return np.asarray(np.einsum("knm,nm->kn", changes, shares))
