"""Coordinates in which sums and squares are safe.

Draws near 1e9 ± 1e-3, 1e-250 or 1e160 would cancel, underflow or overflow if they were squared. So every
sum is of z = (x - centre) / unit, which lies in [-2, 2]. The unit is a power of two, so dividing is exact.
"""

from typing import NamedTuple

import numpy as np

from halfwidth_core.arrays import Array

_SMALLEST = np.finfo(np.float64).smallest_normal


class Frame(NamedTuple):
    """The centre and unit in which each parameter's draws are measured."""

    centre: Array
    unit: Array

    @classmethod
    def spanning(cls, low: Array, high: Array) -> "Frame":
        """Return the frame for draws that lie between `low` and `high`."""
        _, exponent = np.frexp(np.maximum(high / 2 - low / 2, _SMALLEST))
        return cls(low / 2 + high / 2, np.ldexp(0.5, exponent))

    def of(self, values: Array) -> Array:
        """The z of values whose last axis runs over draws."""
        z: Array = values - self.centre[..., None]
        z /= self.unit[..., None]
        return z

    def into(self, other: "Frame") -> tuple[Array, Array]:
        """The scale and shift that turn this frame's z into the other's."""
        return self.unit / other.unit, (self.centre - other.centre) / other.unit
