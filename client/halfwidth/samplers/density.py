"""A user's log density, and the two loops that call it: evaluation at many points, and Metropolis steps.

The loops are compiled if the density is compiled by numba, and run as plain Python otherwise.
"""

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
    """A run of n Metropolis steps."""

    points: Array
    """The first point, then the point after each step."""
    log_densities: Array
    """The log density at each of the n + 1 points."""
    proposed: Array
    """The n proposals. `proposed[t]` was proposed from `points[t]`."""
    proposed_log_densities: Array


def _evaluate(function: LogDensity, args: tuple[Any, ...], points: Array, log_densities: Array) -> None:
    """Fill `log_densities` with the log density at each point."""
    for t in range(len(points)):
        log_densities[t] = function(points[t], *args)


def _metropolis(
    function: LogDensity,
    args: tuple[Any, ...],
    points: Array,
    log_densities: Array,
    proposed: Array,
    proposed_log_densities: Array,
    exponentials: Array,
) -> None:
    """Fill the arrays of a `Path` in place, given its first point and, in `proposed`, the steps.

    `exponentials[t]` is -log U for a uniform U, so the test below is the usual U < π(y) / π(x).
    """
    for t in range(len(exponentials)):
        for j in range(points.shape[1]):
            proposed[t, j] += points[t, j]
        proposed_log_densities[t] = function(proposed[t], *args)
        accepted = log_densities[t] - proposed_log_densities[t] < exponentials[t]
        log_densities[t + 1] = proposed_log_densities[t] if accepted else log_densities[t]
        for j in range(points.shape[1]):
            points[t + 1, j] = proposed[t, j] if accepted else points[t, j]


@cache
def _compile_loop(loop: Callable[..., None], args: Any, dimensions: tuple[int, ...]) -> Callable[..., None]:
    """Compile `loop` for densities whose extra arguments have the numba types `args`.

    `dimensions` gives the number of axes of each array that the loop takes. The density is passed as a
    function pointer, so one compiled loop, cached on disk, serves every density with those argument types.
    """
    function = numba.types.FunctionType(numba.float64(numba.float64[::1], *args))
    arrays = [numba.types.Array(numba.float64, ndim, "C") for ndim in dimensions]
    result: Callable[..., None] = numba.njit((function, args, *arrays), cache=True)(loop)
    return result


def _call_for_float(function: LogDensity, point: Array, *args: Any) -> float:
    """Call a Python log density on a copy of `point`, which it may change, and check what it returns."""
    value = function(point.copy(), *args)
    if isinstance(value, float):
        return value
    array = np.asarray(value)
    if array.size != 1 or array.dtype.kind not in "fiu":
        raise bad_argument(f"the log density must return one number, not {value!r:.60}")
    return float(array.item())


def _imported(module: str, name: str, args: tuple[Any, ...]) -> "Density":
    """Rebuild a `Density` that was pickled by the name of its function."""
    return Density(getattr(import_module(module), name), args)


class Density:
    """The log density `function(point, *args)`, where `point` is a 1-D array."""

    def __init__(self, function: LogDensity, args: Sequence[Any] = ()) -> None:
        if not callable(function):
            raise bad_argument(f"the log density must be a function, not {function!r:.60}")
        if not isinstance(args, tuple | list):
            raise bad_argument("args must be a tuple: for one argument, write args=(value,)")
        self._function = function
        self._args = tuple(args)
        # The numba types of the arguments, or None for a plain Python function.
        self._types = numba.typeof(self._args) if is_jitted(function) else None

    def __reduce__(self) -> tuple[Any, ...]:
        # numba pickles a function's code, which each worker would compile again. A name finds the disk cache.
        module = getattr(self._function, "__module__", "")
        name = getattr(self._function, "__name__", "")
        importable = module != "__main__" and getattr(sys.modules.get(module), name, None) is self._function
        if self._types is not None and importable:
            return _imported, (module, name, self._args)
        return Density, (self._function, self._args)

    def check(self, point: Array) -> None:
        """Raise an `InputError` unless a chain can start at `point`."""
        value = self._function(point.copy(), *self._args)
        if self._types is not None and not isinstance(value, float | int):
            raise bad_argument(f"a compiled log density must return a scalar, not {value!r:.60}")
        if self.at(point[None])[0] == -math.inf:
            raise bad_argument(f"the log density is -inf at {point}: start where the target has mass")

    def at(self, points: Array) -> Array:
        """Return the log density at each point. The last axis of `points` holds a point's coordinates."""
        rows = np.array(points, dtype=float, order="C").reshape(-1, points.shape[-1])
        log_densities = np.empty(len(rows))
        self._run(_evaluate, rows, log_densities)
        _refuse_nan(rows, log_densities)
        return log_densities.reshape(points.shape[:-1])

    def walk(self, point: Array, log_density: float, steps: Array, rng: np.random.Generator) -> Path:
        """Run Metropolis from `point`, whose `log_density` is known, proposing each of `steps` in turn."""
        n = len(steps)
        path = Path(np.empty((n + 1, len(point))), np.empty(n + 1), np.array(steps, order="C"), np.empty(n))
        path.points[0] = point
        path.log_densities[0] = log_density
        with np.errstate(invalid="ignore"):
            self._run(_metropolis, *path, rng.standard_exponential(n))
        _refuse_nan(path.proposed, path.proposed_log_densities)
        return path

    def _run(self, loop: Callable[..., None], *arrays: Array) -> None:
        """Run `loop` on the density and `arrays`, compiled if the density is."""
        if self._types is None:
            loop(partial(_call_for_float, self._function), self._args, *arrays)
        else:
            compiled_loop = _compile_loop(loop, self._types, tuple(array.ndim for array in arrays))
            compiled_loop(self._function, self._args, *arrays)


def _refuse_nan(points: Array, log_densities: Array) -> None:
    """Raise an `InputError` at the first log density that is NaN or +inf."""
    if not (log_densities < math.inf).all():
        row = np.argmin(log_densities < math.inf)
        problem = f"the log density is {log_densities[row]} at {points[row]}"
        raise InputError("invalid_density", f"{problem}: return -inf where the target has no mass")
