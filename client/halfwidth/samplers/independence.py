"""The independence sampler, with regeneration. A proposal y from p has the weight w = π(y) / p(y)."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from halfwidth.samplers.arguments import bad_argument, column_names, finite
from halfwidth.samplers.compiled import compiled
from halfwidth.samplers.density import Density, LogDensity
from halfwidth.samplers.minorization import Regenerating, acceptance_chance, best_level
from halfwidth.samplers.pilot import explore
from halfwidth.samplers.steps import Steps
from halfwidth_core.arrays import Array

_TRIALS = 2000


@compiled
def _held(weights: Array, drops: Array) -> Array:
    rows = np.zeros(weights.shape, np.int64)
    for t in range(1, len(rows)):
        for i in range(weights.shape[1]):
            old = rows[t - 1, i]
            rows[t, i] = t if weights[old, i] - weights[t, i] < drops[t - 1, i] else old
    return rows


def scan(weights: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Independence samplers side by side, from each column's log(w/c): its state's, then n proposals'.

    Returns the row that each holds after each step, and the chance that all of them regenerate in it.
    """
    n, width = len(weights) - 1, weights.shape[1]
    held = _held(weights, rng.standard_exponential((n, width)))
    moved = np.flatnonzero((held[1:] != held[:-1]).all(1))
    chances = np.full(n, -np.inf)
    chances[moved] = acceptance_chance(np.take_along_axis(weights, held[moved], 0), weights[moved + 1]).sum(1)
    return held[1:], chances


def first_kept(propose: Callable[[int], tuple[Array, Array]], rng: np.random.Generator) -> Array:
    """A draw from ν ∝ p·min(1, w/c), by rejection. `propose(n)` gives n points and their log(w/c)."""
    for size in (2**k for k in range(4, 21)):
        points, weights = propose(size)
        for row in np.flatnonzero(-rng.standard_exponential(size) < weights)[:1]:
            return np.array(points[row])
    raise bad_argument("no proposal in a million lay where the target has mass: use one nearer the target")


class Distribution(Protocol):
    """As a frozen `scipy.stats` distribution."""

    def rvs(self, *, size: int, random_state: np.random.Generator) -> ArrayLike: ...

    def logpdf(self, x: Array, /) -> ArrayLike: ...


class _Student(NamedTuple):
    centre: Array
    steps: Steps

    def rvs(self, *, size: int, random_state: np.random.Generator) -> Array:
        points: Array = self.centre + self.steps.draw(random_state, size)
        return points

    def logpdf(self, x: Array, /) -> Array:
        return self.steps.log_density(x - self.centre)


class Independence(Regenerating):
    """The independence sampler, which marks its regenerations.

    Args:
        log_density: As for `RandomWalk`, and so are `parameters` and `args`.
        start: A point from which a pilot run fits the proposal, a multivariate t on 3 degrees of freedom.
        proposal: In place of `start`, a frozen `scipy.stats` distribution, or anything with its `rvs` and
            `logpdf`. It must reach every mode, and have tails at least as heavy as the target's.
    """

    def __init__(
        self,
        log_density: LogDensity,
        start: ArrayLike | None = None,
        *,
        proposal: Distribution | None = None,
        parameters: Sequence[str] | None = None,
        args: Sequence[Any] = (),
    ) -> None:
        self._density = Density(log_density, args)
        if (start is None) == (proposal is None):
            raise bad_argument("give either a proposal, or a start from which to fit one")
        if proposal is None:
            proposal = self._fitted(np.atleast_1d(finite("start", np.asarray(start))))
        elif not (hasattr(proposal, "rvs") and hasattr(proposal, "logpdf")):
            raise bad_argument("proposal must have rvs and logpdf, as scipy.stats.t(3, 0, 2) has")
        self._proposal, self._level = proposal, 0.0
        points, weights = self._propose(_TRIALS, np.random.default_rng(0))
        if weights.max() == -np.inf:
            raise bad_argument(f"none of {_TRIALS:,} proposals lay where the target has mass")
        self._level = best_level(weights, np.ones(_TRIALS))
        self.parameters = column_names(parameters, points.shape[1])

    def _fitted(self, start: Array) -> Distribution:
        if start.ndim != 1 or not start.size:
            raise bad_argument(f"start must be one point, not the shape {start.shape}")
        self._density.check(start)
        centre, root = explore(self._density, start)
        return _Student(centre, Steps("t", root, len(start), 3))

    def _propose(self, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        drawn = np.asarray(self._proposal.rvs(size=n, random_state=rng), dtype=float)
        points, own = drawn.reshape(n, -1), np.ravel(self._proposal.logpdf(drawn))
        if len(own) != n or not np.isfinite(own).all():
            raise bad_argument("the proposal's logpdf must give one finite number for each of its draws")
        return points, self._density.at(points) - own - self._level

    def start(self, rng: np.random.Generator, chain: int) -> tuple[Array, float]:
        def propose(n: int) -> tuple[Array, Array]:
            points, weights = self._propose(n, rng)
            return np.column_stack([points, weights]), weights

        row = first_kept(propose, rng)
        return row[:-1], row[-1]

    def _moves(
        self, state: tuple[Array, float], n: int, rng: np.random.Generator
    ) -> tuple[Array, Array, tuple[Array, float]]:
        points, weights = self._propose(n, rng)
        weights = np.append(state[1], weights)
        held, chances = scan(weights[:, None], rng)
        draws = np.vstack([state[0], points])[held[:, 0]]
        return draws, chances, (draws[-1].copy(), weights[held[-1, 0]])
