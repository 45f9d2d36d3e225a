"""A log density, and the two loops that call it. They are compiled if it is, and plain Python otherwise."""

import math
import sys
from collections.abc import Callable, Sequence
from functools import cache, partial
from importlib import import_module
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import is_jitted

from halfwidth.samplers.arguments import bad_argument
from halfwidth_core.arrays import Array
from halfwidth_core.errors import InputError

LogDensity = Callable[..., Any]


class Path(NamedTuple):
    """Some Metropolis steps. A height is a log density, and `proposed[t]` was proposed from `points[t]`."""

    points: Array
    """The first point, then the point after each step."""
    heights: Array
    proposed: Array
    proposed_heights: Array


def _evaluate(function: LogDensity, args: tuple[Any, ...], points: Array, heights: Array) -> None:
    for t in range(len(points)):
        heights[t] = function(points[t], *args)


def _metropolis(
    function: LogDensity,
    args: tuple[Any, ...],
    points: Array,
    heights: Array,
    proposed: Array,
    proposed_heights: Array,
    drops: Array,
) -> None:
    """`proposed` comes in holding the steps. A proposal is taken unless it is lower by `drops[t]` or more."""
    for t in range(len(drops)):
        for j in range(points.shape[1]):
            proposed[t, j] += points[t, j]
        proposed_heights[t] = function(proposed[t], *args)
        taken = heights[t] - proposed_heights[t] < drops[t]
        heights[t + 1] = proposed_heights[t] if taken else heights[t]
        for j in range(points.shape[1]):
            points[t + 1, j] = proposed[t, j] if taken else points[t, j]


@cache
def _compiled(loop: Callable[..., None], args: Any, dimensions: tuple[int, ...]) -> Callable[..., None]:
    """The density is passed as a pointer, so one loop, cached on disk, serves all with the same `args`."""
    function = numba.types.FunctionType(numba.float64(numba.float64[::1], *args))
    arrays = [numba.types.Array(numba.float64, ndim, "C") for ndim in dimensions]
    result: Callable[..., None] = numba.njit((function, args, *arrays), cache=True)(loop)
    return result


def _one_number(function: LogDensity, point: Array, *args: Any) -> float:
    value = function(point.copy(), *args)
    if isinstance(value, float):
        return value
    found = np.asarray(value)
    if found.size != 1 or found.dtype.kind not in "fiu":
        raise bad_argument(f"the log density must return one number, not {value!r:.60}")
    return float(found.item())


def _imported(module: str, name: str, args: tuple[Any, ...]) -> "Density":
    return Density(getattr(import_module(module), name), args)


class Density:
    """`function(point, *args)`, where `point` is a 1-D array."""

    def __init__(self, function: LogDensity, args: Sequence[Any] = ()) -> None:
        if not callable(function):
            raise bad_argument(f"the log density must be a function, not {function!r:.60}")
        if not isinstance(args, tuple | list):
            raise bad_argument("args must be a tuple: for one argument, write args=(value,)")
        self._function, self._args = function, tuple(args)
        self._types = numba.typeof(self._args) if is_jitted(function) else None

    def __reduce__(self) -> tuple[Any, ...]:
        # numba pickles a function's code, which each worker would compile again. A name finds the disk cache.
        module, name = (getattr(self._function, field, "") for field in ("__module__", "__name__"))
        importable = module != "__main__" and getattr(sys.modules.get(module), name, None) is self._function
        if self._types is not None and importable:
            return _imported, (module, name, self._args)
        return Density, (self._function, self._args)

    def check(self, point: Array) -> None:
        """That a chain can start at `point`."""
        value = self._function(point.copy(), *self._args)
        if self._types is not None and not isinstance(value, float | int):
            raise bad_argument(f"a compiled log density must return a scalar, not {value!r:.60}")
        if self.at(point[None])[0] == -math.inf:
            raise bad_argument(f"the log density is -inf at {point}: start where the target has mass")

    def at(self, points: Array) -> Array:
        """The log density at each point along the last axis."""
        rows = np.array(points, dtype=float, order="C").reshape(-1, points.shape[-1])
        heights = np.empty(len(rows))
        self._run(_evaluate, rows, heights)
        _refuse_nan(rows, heights)
        return heights.reshape(points.shape[:-1])

    def walk(self, point: Array, height: float, steps: Array, rng: np.random.Generator) -> Path:
        """Metropolis from `point`, with these symmetric steps."""
        n = len(steps)
        path = Path(np.empty((n + 1, len(point))), np.empty(n + 1), np.array(steps, order="C"), np.empty(n))
        path.points[0], path.heights[0] = point, height
        with np.errstate(invalid="ignore"):
            self._run(_metropolis, *path, rng.standard_exponential(n))
        _refuse_nan(path.proposed, path.proposed_heights)
        return path

    def _run(self, loop: Callable[..., None], *arrays: Array) -> None:
        if self._types is None:
            loop(partial(_one_number, self._function), self._args, *arrays)
        else:
            _compiled(loop, self._types, tuple(a.ndim for a in arrays))(self._function, self._args, *arrays)


def _refuse_nan(points: Array, heights: Array) -> None:
    if not (heights < math.inf).all():
        row = np.argmin(heights < math.inf)
        raise InputError(
            "invalid_density",
            f"the log density is {heights[row]} at {points[row]}: return -inf where the target has no mass",
        )
