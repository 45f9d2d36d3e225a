"""Checks of the settings that a sampler is given."""

import math
from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from halfwidth_core.arrays import Array
from halfwidth_core.errors import InputError
from halfwidth_core.names import suggestion


def bad_argument(detail: str) -> InputError:
    return InputError("invalid_argument", detail)


def between(name: str, value: object, low: float = 0, high: float = math.inf) -> float:
    """Both ends are left out."""
    if not (isinstance(value, Real) and low < float(value) < high):
        limit = "" if high == math.inf else f" and below {high:g}"
        raise bad_argument(f"{name} must be a number above {low:g}{limit}, not {value!r:.60}")
    return float(value)


def count(name: str, value: object, least: int = 1) -> int:
    if not (isinstance(value, Integral) and int(value) >= least):
        raise bad_argument(f"{name} must be a whole number from {least} up, not {value!r:.60}")
    return int(value)


def one_of(name: str, value: str, choices: Sequence[str]) -> str:
    if value not in choices:
        hint = suggestion(str(value), choices)
        raise bad_argument(f"{name} must be one of {', '.join(choices)}, not {value!r:.60}{hint}")
    return value


def finite(name: str, data: ArrayLike, code: str = "invalid_argument") -> Array:
    try:
        values = np.array(data, dtype=float, order="C")
    except (TypeError, ValueError):
        raise InputError(code, f"{name} must be an array of numbers") from None
    if not np.isfinite(values).all():
        raise InputError(code, f"{name} has a value that is missing or not finite")
    return values


def column_names(given: Sequence[str] | None, width: int) -> list[str]:
    """By default `x`, or `x1`, `x2` and so on."""
    if given is None:
        return ["x"] if width == 1 else [f"x{j + 1}" for j in range(width)]
    names = [given] if isinstance(given, str) else list(given)
    if len(names) != width:
        raise bad_argument(f"parameters has {len(names)} names, but a point has {width} values")
    return names
