"""A random walk that also reports G and PG, for the control variates G - PG.

PG(x) is the expected value of a function G one step after x, so G - PG has mean zero in equilibrium. The mean
of F - θ·(G - PG) is then the mean of F, and a good θ gives it a far smaller variance (Dellaportas and
Kontoyiannis 2012). This module only adds the columns. The analysis estimates θ from them.
"""

from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from halfwidth.samplers.arguments import bad_argument, one_of
from halfwidth.samplers.density import Path
from halfwidth.samplers.drift import Drift
from halfwidth.samplers.walk import RandomWalk, last_state
from halfwidth.validation import whole_number
from halfwidth_core.arrays import Array

Functions = Mapping[str, Callable[[Array], ArrayLike]]

_POINTS_AT_ONCE = 2**15
"""Proposals evaluated in one block. Larger blocks spend less time in Python, and take more memory."""


class ControlVariates:
    """A random walk with added columns, from which each wanted mean gets a `controlled` estimate.

    The columns are the walk's parameters, then F, G and PG, where PG is the expected G one step later. The
    attribute `controls` lists the names of the last three groups.

    Args:
        walk: The `RandomWalk` to run.
        f: The functions whose means are wanted, by name. By default they are the parameters.
        degree: G is each parameter to the powers 1 to `degree`. With 0 there is only `g`.
        g: More functions for G. Like `f`, each maps a `(draws, parameters)` array to a number for each row.
        pg: How PG is computed: `"monte_carlo"` from fresh proposals, `"importance"` from the chain's own
            proposals, or `"exact"` by summing over all discrete steps.
        proposals: How many proposals each PG uses, unless it is exact.

    Raises:
        InputError: An argument is invalid, there is no G, or `pg` is `"exact"` and the steps aren't discrete.

    Example:
        >>> walk = RandomWalk(lambda x: -(x[0] ** 2) / 2, start=0, scale=2.4)
        >>> ControlVariates(walk, degree=2).controls
        {'f': ['x'], 'g': ['x', 'x^2'], 'pg': ['P(x)', 'P(x^2)']}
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
        self._walk = walk
        f = _checked_functions("f", f)
        self._g = _checked_functions("g", g)
        self._degree = whole_number("degree", degree, 0)
        self._proposals = whole_number("proposals", proposals, 1)
        self._method = one_of("pg", pg, ("monte_carlo", "importance", "exact"))
        if not degree and not self._g:
            raise bad_argument("with degree 0 there is no control variate: give g")
        if pg == "exact":
            if walk._steps.kind != "discrete":
                raise bad_argument('pg="exact" needs a discrete proposal: use "monte_carlo" or "importance"')
            self._proposals = len(walk._steps.jumps)
        powers = [f"{x}^{k}" if k > 1 else x for k in range(1, degree + 1) for x in walk.parameters]
        g_names = [*powers, *self._g]
        pg_names = [f"P({name})" for name in g_names]
        self.controls = {"f": list(f or walk.parameters), "g": g_names, "pg": pg_names}
        # No column appears twice. `_f` leaves out the functions that are also in G, and `_repeated` counts
        # the leading functions of G that are the parameters themselves.
        self._f = {name: function for name, function in f.items() if self._g.get(name) is not function}
        self._repeated = len(walk.parameters) if degree else 0
        self.parameters = [*walk.parameters, *self._f, *g_names[self._repeated :], *pg_names]

    def start(self, rng: np.random.Generator, chain: int) -> Path:
        """Return the first state of `chain`, drawn with `rng`.

        A state is the part of the walk's path that isn't reported yet. That is one point, except that
        importance sampling keeps the walk `proposals` steps ahead of the draws.
        """
        ahead = self._proposals if self._method == "importance" else 0
        return self._walk._path(self._walk.start(rng, chain), ahead, rng)

    def sample(self, state: Path, n: int, rng: np.random.Generator) -> tuple[Array, Path]:
        """Return the `n` rows that follow `state`, using `rng`, and the state after them."""
        methods = Drift(self._walk._density, self._walk._steps, self._all_g, self._proposals)
        drift = getattr(methods, self._method)
        blocks = []
        block_size = max(1, _POINTS_AT_ONCE // self._proposals)
        for done in range(0, n, block_size):
            size = min(block_size, n - done)
            extension = self._walk._path(last_state(state), size, rng)
            ahead = len(state.proposed)
            pairs = zip(state, extension, strict=True)
            path = Path(*(np.concatenate([old[:ahead], new]) for old, new in pairs))
            points = path.points[:size]
            state = Path(*(part[size:] for part in path))
            g = self._all_g(points)
            f = _apply(self._f, points)
            pg = g + drift(path, size, rng)
            blocks.append(np.vstack([points.T, *f, g[self._repeated :], pg]).T)
        return np.concatenate(blocks), state

    def _all_g(self, points: Array) -> Array:
        """Return every G at `points`, as `(functions, draws)`: the powers, then the user's functions."""
        powers = [points.T] if self._degree else []
        while len(powers) < self._degree:
            powers.append(powers[-1] * points.T)
        return np.vstack([*powers, *_apply(self._g, points)])


def _checked_functions(name: str, given: Functions | None) -> Functions:
    """Return a copy of the argument called `name`, after checking that it maps names to functions."""
    if given is not None and not (isinstance(given, Mapping) and all(map(callable, given.values()))):
        raise bad_argument(f"{name} must map names to functions, such as {{'size': lambda x: abs(x[:, 0])}}")
    return dict(given or {})


def _apply(functions: Functions, points: Array) -> list[Array]:
    """Return each function's values at `points`. A function gets a copy, which it may change."""
    columns = [np.asarray(function(points.copy()), dtype=float) for function in functions.values()]
    for name, column in zip(functions, columns, strict=True):
        if column.shape != (len(points),):
            raise bad_argument(
                f"function {name!r} must return one number for each row of its (draws, parameters) array: "
                f"it got the shape {points.shape}, and returned {column.shape}"
            )
    return columns
