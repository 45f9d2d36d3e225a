"""What rounding has done to a column, as seen in its distinct values.

A narrow range proves nothing: draws near 1e9 ± 1e-3 are real. Rounding shows in values that lie on the grid
of a number format, such as float32 or six printed digits.
"""

from typing import NamedTuple

import numpy as np

from halfwidth_core.arrays import Array

_EPSILON = float(np.finfo(np.float64).eps)
_FLOAT64_RANGE = 32 * _EPSILON
"""The relative range of the error that a short computation leaves."""
_FLOAT32_EPSILON = float(np.finfo(np.float32).eps)
_FLOAT32_RANGE = 6 * _FLOAT32_EPSILON
"""The range of a short computation's error in float32."""
_PRINTED_DIGITS = range(6, 10)
"""What samplers commonly print."""
_WIDEST_RANGE = 2.1e-5
"""Two units of the sixth digit, relative to the value."""
_RESIDUE_GRID = 2.0**-70
"""Terms near 1 that cancel leave a multiple of this. Real draws as small as that residue are far finer."""
_MAX_DIGITS = 14
"""Values that need more significant digits than this were not rounded in decimal."""
_MAX_DISCRETE_VALUES = 20
"""With more distinct values on a grid, a column is taken to be rounded rather than discrete."""


class Grid(NamedTuple):
    """The grid that a column's values were rounded to."""

    step: float
    """The distance between neighbouring values."""
    certain: bool
    """False if a discrete parameter could well have these values, such as 0.1, 0.2 and 0.3."""


def may_be_rounding_error(low: Array, high: Array) -> Array:
    """A quick test on each column's range, true wherever `is_rounding_error` could be."""
    size = np.maximum(np.abs(low), np.abs(high))
    return np.asarray((low < high) & ((high - low <= _WIDEST_RANGE * size) | (size <= _FLOAT64_RANGE)))


def is_rounding_error(values: Array) -> bool:
    """Whether these sorted, distinct values are one number but for rounding."""
    size = np.abs(values).max()
    spread = values[-1] - values[0]
    if spread <= _FLOAT64_RANGE * size:
        return True
    if size <= _FLOAT64_RANGE:
        return not (values % _RESIDUE_GRID).any()
    if _are_whole(values):
        return False
    # Float32 is told by its gaps, so that it is still known after it has been printed.
    if spread <= _FLOAT32_RANGE * size and np.diff(values).min() >= _FLOAT32_EPSILON * size / 4:
        return True
    digits = max(_significant_digits(values), _PRINTED_DIGITS[0])
    return bool(digits in _PRINTED_DIGITS and len(values) <= 3 and spread < 2.5 * _last_digit(size, digits))


def rounding_grid(values: Array) -> Grid | None:
    """The grid of a number format that these sorted, distinct values fill, or `None` if there is none."""
    step = float(np.quantile(np.diff(values), 0.5, method="lower"))
    size = np.abs(values).max()
    digits = _significant_digits(values)
    # Counts are whole too. Only many digits, or a wider step than theirs, tell of rounding.
    if _are_whole(values) and (digits < 3 or (step == 1 and digits < _PRINTED_DIGITS[0])):
        return None
    if digits <= _MAX_DIGITS and step < 1.5 * _last_digit(size, digits):
        return Grid(step, certain=digits >= 3 or len(values) > _MAX_DISCRETE_VALUES)
    for binary in (np.float16, np.float32, np.float64):
        if (values.astype(binary) == values).all() and step <= np.spacing(binary(size)):
            return Grid(step, certain=True)
    return None


def _are_whole(values: Array) -> bool:
    return not (values % 1).any()


def _last_digit(size: Array, digits: int | Array) -> Array:
    """Return the place value of the last of so many significant `digits`, in a number of this `size`."""
    return np.asarray(10.0 ** (np.floor(np.log10(size)) + 1 - digits))


def _significant_digits(values: Array) -> int:
    """The fewest digits that print every value exactly, or one more than the most that are tried."""
    sizes = np.abs(values[values != 0])
    tried = np.arange(1, _MAX_DIGITS + 1)
    units = sizes / _last_digit(sizes, tried[:, None])
    exact = (np.abs(units - units.round()) <= 4 * _EPSILON * units).all(-1)
    return int(tried[exact].min(initial=_MAX_DIGITS + 1))
