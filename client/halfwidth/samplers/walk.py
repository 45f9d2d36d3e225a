"""Random-walk Metropolis on any log density."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from halfwidth.samplers.arguments import bad_argument, column_names, finite, one_of
from halfwidth.samplers.density import Density, LogDensity, Path
from halfwidth.samplers.pilot import explore, walk_factor
from halfwidth.samplers.steps import KINDS, Steps
from halfwidth_core.arrays import Array

Proposal = Literal["normal", "t", "uniform", "discrete"]
State = tuple[Array, float]
"""A point and its log density."""


class RandomWalk:
    """Random-walk Metropolis.

    Args:
        log_density: Maps a 1-D array to its log density up to a constant, or to -inf outside the support.
            With `numba.njit` on it, the whole loop is compiled.
        start: A point, around which the chains are scattered. Or one row for each chain.
        proposal: The shape of a step. `df` is for `"t"`.
        scale: A number, one for each parameter, or a matrix that multiplies the step. It is the sd of a
            normal step, and the longest uniform or discrete one. By default a pilot run chooses it.
        parameters: The names of the columns.
        args: Passed to `log_density` after the point.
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
        self._density, given = Density(log_density, args), finite("start", start)
        if given.ndim > 2 or not given.size:
            raise bad_argument(
                f"start must be a point, or one row for each chain, not the shape {given.shape}"
            )
        self._starts, self._scatter = np.atleast_2d(given), given.ndim < 2
        width = self._starts.shape[1]
        self.parameters = column_names(parameters, width)
        for point in self._starts:
            self._density.check(point)
        if scale is None:
            if proposal == "discrete":
                raise bad_argument("a discrete proposal needs a scale: its longest step")
            root = explore(self._density, self._starts[0])[1]
            scale = root * walk_factor(width) * (np.sqrt(3) if proposal == "uniform" else 1)
        self._steps = Steps(proposal, scale, width, df)

    def start(self, rng: np.random.Generator, chain: int) -> State:
        point = self._starts[chain % len(self._starts)]
        for _ in range(20 if self._scatter else 0):
            if self._steps.kind == "discrete":
                near = point + self._steps.draw(rng)
            else:
                near = point + self._steps.matrix @ rng.standard_normal(len(point)) * np.sqrt(len(point))
            if self._density.at(near[None])[0] > -np.inf:
                point = near
                break
        return point, self._density.at(point[None])[0]

    def sample(self, state: State, n: int, rng: np.random.Generator) -> tuple[Array, State]:
        path = self._path(state, n, rng)
        return path.points[1:], end_of(path)

    def _path(self, state: State, n: int, rng: np.random.Generator) -> Path:
        return self._density.walk(*state, self._steps.draw(rng, n), rng)


def end_of(path: Path) -> State:
    return path.points[-1].copy(), path.heights[-1]
