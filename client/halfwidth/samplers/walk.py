"""Random-walk Metropolis on any log density."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from halfwidth.samplers.arguments import bad_argument, column_names, finite_array, one_of
from halfwidth.samplers.density import Density, LogDensity, Path
from halfwidth.samplers.pilot import fit_pilot, optimal_step_size
from halfwidth.samplers.steps import KINDS, Steps
from halfwidth_core.arrays import Array

Proposal = Literal["normal", "t", "uniform", "discrete"]
State = tuple[Array, float]
"""A point and its log density."""

_START_ATTEMPTS = 20
"""Tries at a scattered start inside the support, before a chain starts at the given point itself."""


class RandomWalk:
    """Random-walk Metropolis (Metropolis et al. 1953) on a density π.

    From x it proposes y = x + a symmetric step, and moves there with probability min(1, π(y) / π(x)).

    Args:
        log_density: Maps a 1-D array to its log density up to a constant, or to -inf outside the support.
            With `numba.njit` on it, the whole loop is compiled.
        start: A point, around which the chains are scattered. Or one row for each chain.
        proposal: The shape of a step: `"normal"`, `"t"`, `"uniform"`, or `"discrete"` for one integer.
        scale: A number, one for each parameter, or a matrix that multiplies the step. It is the sd of a
            normal step, and the longest uniform or discrete one. By default a pilot run chooses it.
        df: The degrees of freedom of `"t"` steps.
        parameters: The names of the columns.
        args: Passed to `log_density` after the point.

    Raises:
        InputError: An argument is invalid, the log density is -inf at a start or NaN anywhere, or the pilot
            run can't find a scale.

    Example:
        >>> import halfwidth as hw
        >>> walk = RandomWalk(lambda x: -((x[0] - 3) ** 2) / 2, start=0, scale=2.4)
        >>> result = hw.run_until(walk, absolute=0.1, burn_in=100, seed=1, workers=1)
        >>> round(result.summary.parameters[0].mean.estimate)
        3
    """

    def __init__(
        self,
        log_density: LogDensity,
        start: ArrayLike,
        *,
        proposal: Proposal = "normal",
        scale: ArrayLike | None = None,
        df: float = 3,
        parameters: Sequence[str] | None = None,
        args: Sequence[Any] = (),
    ) -> None:
        one_of("proposal", proposal, KINDS)
        self._density = Density(log_density, args)
        given = finite_array("start", start)
        if given.ndim > 2 or not given.size:
            raise bad_argument(
                f"start must be a point, or one row for each chain, not the shape {given.shape}"
            )
        self._starts = np.atleast_2d(given)
        self._scatter = given.ndim < 2
        width = self._starts.shape[1]
        self.parameters = column_names(parameters, width)
        for point in self._starts:
            self._density.check(point)
        if scale is None:
            if proposal == "discrete":
                raise bad_argument("a discrete proposal needs a scale: its longest step")
            _, root = fit_pilot(self._density, self._starts[0])
            # A uniform step between -1 and 1 has the standard deviation 1/√3.
            scale = root * optimal_step_size(width) * (np.sqrt(3) if proposal == "uniform" else 1)
        self._steps = Steps(proposal, scale, width, df)

    def start(self, rng: np.random.Generator, chain: int) -> State:
        """Return the first state of `chain`: its row of `start`, or a nearby point drawn with `rng`."""
        point = self._starts[chain % len(self._starts)]
        for _ in range(_START_ATTEMPTS if self._scatter else 0):
            if self._steps.kind == "discrete":
                near = point + self._steps.draw(rng)
            else:
                near = point + self._steps.matrix @ rng.standard_normal(len(point)) * np.sqrt(len(point))
            if self._density.at(near[None])[0] > -np.inf:
                point = near
                break
        return point, self._density.at(point[None])[0]

    def sample(self, state: State, n: int, rng: np.random.Generator) -> tuple[Array, State]:
        """Return the `n` draws that follow `state`, using `rng`, and the state after them."""
        path = self._path(state, n, rng)
        return path.points[1:], last_state(path)

    def _path(self, state: State, n: int, rng: np.random.Generator) -> Path:
        """Take `n` steps from `state`, and return them with their proposals."""
        return self._density.walk(*state, self._steps.draw(rng, n), rng)


def last_state(path: Path) -> State:
    """Return the state from which a chain goes on after `path`."""
    return path.points[-1].copy(), path.log_densities[-1]
