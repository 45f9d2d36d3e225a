"""The array type, and a division that is safe for zero weights."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]


def ratio_or_zero(top: Array, bottom: Array | float) -> Array:
    """Return `top / bottom`, with 0 where `bottom` is 0, as for the mean of draws that have no weight."""
    return top / np.where(bottom == 0, np.inf, bottom)
