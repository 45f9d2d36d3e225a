"""Three ways to get the drift of a random walk, which is PG(x) - G(x) = E[h(x, Y)], where

    h(x, y) = min(1, π(y) / π(x)) · (G(y) - G(x))

and Y is a proposal from x. Each is unbiased, so G - PG keeps its mean of zero.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from halfwidth.samplers.density import Density, Path
from halfwidth.samplers.steps import Steps
from halfwidth_core.arrays import Array

_MAX_WEIGHT = 4


class Drift(NamedTuple):
    """Each method takes a path, and answers for its first `n` points."""

    density: Density
    steps: Steps
    g: Callable[[Array], Array]
    """From `(draws, parameters)` to `(functions, draws)`."""
    proposals: int

    def exact(self, path: Path, n: int, rng: np.random.Generator) -> Array:
        """A sum over every discrete step."""
        others = path.points[:n, None] + self.steps.jumps[:, None]
        return self._sum(path, others, self.density.at(others), self.steps.chances)

    def monte_carlo(self, path: Path, n: int, rng: np.random.Generator) -> Array:
        """The mean over fresh proposals."""
        others = path.points[:n, None] + self.steps.draw(rng, n, self.proposals)
        return self._sum(path, others, self.density.at(others), 1 / self.proposals)

    def importance(self, path: Path, n: int, rng: np.random.Generator) -> Array:
        """From the chain's own next m proposals y(j) ~ q(j), and one fresh proposal y ~ q from x:

            Σ min(c, q/q(j))·h(x, y(j)) / m  +  (1 - Σ min(1, c·q(j)/q) / m)·h(x, y)

        Earlier proposals won't do, since x depends on them. The cap c bounds the weights, and the last term
        puts back, in expectation, exactly what the cap and the q(j)'s supports leave out.
        """
        later, log_q = np.arange(n)[:, None] + np.arange(self.proposals), self.steps.log_density
        here, origins, reused = path.points[:n, None], path.points[later], path.proposed[later]
        fresh = here + self.steps.draw(rng, n, 1)
        with np.errstate(over="ignore", invalid="ignore"):
            weights = np.fmin(_MAX_WEIGHT, np.exp(log_q(reused - here) - log_q(reused - origins)))
            covered = np.fmin(1, _MAX_WEIGHT * np.exp(log_q(fresh - origins) - log_q(fresh - here)))
        return self._sum(
            path,
            np.hstack([reused, fresh]),
            np.hstack([path.proposed_heights[later], self.density.at(fresh)]),
            np.hstack([weights / self.proposals, 1 - covered.mean(1, keepdims=True)]),
        )

    def _sum(self, path: Path, others: Array, heights: Array, weights: Array | float) -> Array:
        n, m, width = others.shape
        shares = weights * np.exp(np.minimum(heights - path.heights[:n, None], 0))
        # G need not be defined where the chain can't go.
        others = np.where(shares[..., None] > 0, others, path.points[:n, None])
        changes = self.g(others.reshape(-1, width)).reshape(-1, n, m) - self.g(path.points[:n])[..., None]
        total: Array = np.einsum("knm,nm->kn", changes, shares)
        return total
