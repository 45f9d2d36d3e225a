"""Checks of the settings that a sampler is given."""

import math
from collections.abc import Sequence
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from halfwidth.validation import default_column_names
from halfwidth_core.arrays import Array
from halfwidth_core.errors import InputError
from halfwidth_core.names import suggestion


def bad_argument(detail: str) -> InputError:
    """Return the error to raise for a bad setting."""
    return InputError("invalid_argument", detail)


def between(name: str, value: object, low: float = 0, high: float = math.inf) -> float:
    """Return `value` as a float, after checking that it lies strictly between `low` and `high`."""
    if not (isinstance(value, Real) and low < float(value) < high):
        limit = "" if high == math.inf else f" and below {high:g}"
        raise bad_argument(f"{name} must be a number above {low:g}{limit}, not {value!r:.60}")
    return float(value)


def one_of(name: str, value: str, choices: Sequence[str]) -> str:
    """Return `value`, after checking that it is one of `choices`."""
    if value not in choices:
        hint = suggestion(str(value), choices)
        raise bad_argument(f"{name} must be one of {', '.join(choices)}, not {value!r:.60}{hint}")
    return value


def finite_array(name: str, data: ArrayLike, code: str = "invalid_argument") -> Array:
    """Return a copy of `data` as floats. Raise an `InputError` with `code` unless all are finite numbers."""
    try:
        values = np.array(data, dtype=float, order="C")
    except (TypeError, ValueError):
        raise InputError(code, f"{name} must be an array of numbers") from None
    if not np.isfinite(values).all():
        raise InputError(code, f"{name} has a value that is missing or not finite")
    return values


def column_names(given: Sequence[str] | None, width: int) -> list[str]:
    """Return one name for each of `width` columns: those `given`, or else `x` alone, or `x1`, `x2`, ..."""
    if given is None:
        return ["x"] if width == 1 else default_column_names(width, first=1)
    names = [given] if isinstance(given, str) else list(given)
    if len(names) != width:
        raise bad_argument(f"parameters has {len(names)} names, but a point has {width} values")
    return names
