"""A random walk that also reports G and PG, for the control variates G - PG.

The method is Dellaportas and Kontoyiannis's (2012). The engine finds the coefficients from these columns.
"""

from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from halfwidth.samplers.arguments import bad_argument, count, one_of
from halfwidth.samplers.density import Path
from halfwidth.samplers.drift import Drift
from halfwidth.samplers.walk import RandomWalk, end_of
from halfwidth_core.arrays import Array

Functions = Mapping[str, Callable[[Array], ArrayLike]]

_POINTS_AT_ONCE = 2**15


class ControlVariates:
    """A sampler whose columns are the walk's parameters, then F, G and PG. `controls` names them.

    Args:
        f: The functions whose means are wanted, by name. By default they are the parameters.
        degree: G is each parameter to the powers 1 to `degree`. With 0 there is only `g`.
        g: More functions for G. Like `f`, each maps a `(draws, parameters)` array to a number for each row.
        pg: How PG is found: from fresh proposals, from the chain's own, or exactly if they are discrete.
        proposals: How many each PG uses, unless it is exact.
    """

    def __init__(
        self,
        walk: RandomWalk,
        *,
        f: Functions | None = None,
        degree: int = 1,
        g: Functions | None = None,
        pg: Literal["monte_carlo", "importance", "exact"] = "monte_carlo",
        proposals: int = 50,
    ) -> None:
        if not isinstance(walk, RandomWalk):
            raise bad_argument(f"control variates need a RandomWalk, not {type(walk).__name__}")
        self._walk, self._f, self._g = walk, _functions("f", f), _functions("g", g)
        self._degree, self._proposals = count("degree", degree, 0), count("proposals", proposals)
        self._method = one_of("pg", pg, ("monte_carlo", "importance", "exact"))
        if not degree and not self._g:
            raise bad_argument("with degree 0 there is no control variate: give g")
        if pg == "exact":
            if walk._steps.kind != "discrete":
                raise bad_argument('pg="exact" needs a discrete proposal: use "monte_carlo" or "importance"')
            self._proposals = len(walk._steps.jumps)
        powers = [f"{x}^{k}" if k > 1 else x for k in range(1, degree + 1) for x in walk.parameters]
        gs = [*powers, *self._g]
        self.controls = {"f": [*(self._f or walk.parameters)], "g": gs, "pg": [f"P({name})" for name in gs]}
        self._f = {name: function for name, function in self._f.items() if self._g.get(name) is not function}
        self._repeated = len(walk.parameters) if degree else 0
        self.parameters = [*walk.parameters, *self._f, *gs[self._repeated :], *self.controls["pg"]]

    def start(self, rng: np.random.Generator, chain: int) -> Path:
        """The state is the path from the next row on: importance sampling runs ahead of the rows."""
        ahead = self._proposals if self._method == "importance" else 0
        return self._walk._path(self._walk.start(rng, chain), ahead, rng)

    def sample(self, state: Path, n: int, rng: np.random.Generator) -> tuple[Array, Path]:
        drift = getattr(
            Drift(self._walk._density, self._walk._steps, self._all_g, self._proposals), self._method
        )
        blocks, most = [], max(1, _POINTS_AT_ONCE // self._proposals)
        for done in range(0, n, most):
            size = min(most, n - done)
            more = self._walk._path(end_of(state), size, rng)
            known = len(state.proposed)
            path = Path(*(np.concatenate([old[:known], new]) for old, new in zip(state, more, strict=True)))
            points, state = path.points[:size], Path(*(part[size:] for part in path))
            g = self._all_g(points)
            columns = [points.T, *_applied(self._f, points), g[self._repeated :], g + drift(path, size, rng)]
            blocks.append(np.vstack(columns).T)
        return np.concatenate(blocks), state

    def _all_g(self, points: Array) -> Array:
        powers = [points.T] if self._degree else []
        while len(powers) < self._degree:
            powers.append(powers[-1] * points.T)
        return np.vstack([*powers, *_applied(self._g, points)])


def _functions(name: str, given: Functions | None) -> Functions:
    if given is not None and not (isinstance(given, Mapping) and all(map(callable, given.values()))):
        raise bad_argument(f"{name} must map names to functions, such as {{'size': lambda x: abs(x[:, 0])}}")
    return dict(given or {})


def _applied(functions: Functions, points: Array) -> list[Array]:
    columns = [np.asarray(function(points.copy()), dtype=float) for function in functions.values()]
    for name, column in zip(functions, columns, strict=True):
        if column.shape != (len(points),):
            raise bad_argument(
                f"function {name!r} must return one number for each row of its (draws, parameters) array: "
                f"it got the shape {points.shape}, and returned {column.shape}"
            )
    return columns
