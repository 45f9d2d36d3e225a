"""The array type, and the one array operation that numpy lacks."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]


def ratio_or_zero(top: Array, bottom: Array | float) -> Array:
    """`top / bottom`, and 0 where `bottom` is 0: the mean of something that has no weight."""
    return top / np.where(bottom == 0, np.inf, bottom)
