"""Short texts that stand for a model's data, by which `previous=` notices that the data have changed."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

_MAX_DEPTH = 6
"""Containers that are nested deeper than this are ignored, since one may hold itself."""


def digest(value: object) -> str:
    """Hash the numbers, texts and arrays in a value and its containers. Any other object is ignored.

    The hash is the same in every process, and for the same numbers in a list or in any kind of array.
    """
    return _digest(value, _MAX_DEPTH)


def attribute_digests(sampler: object) -> dict[str, str]:
    """Return the sampler's class and a digest of each public attribute, by what an error should call them."""
    parts = {"the sampler's class": type(sampler).__name__}
    for name, value in getattr(sampler, "__dict__", {}).items():
        if not name.startswith("_"):
            parts[f"the sampler's attribute {name!r}"] = digest(value)
    return parts


def _digest(value: object, depth: int) -> str:
    content = b""
    if isinstance(value, str):
        content = value.encode(errors="replace")
    elif (numbers := _as_numbers(value)) is not None:
        content = repr(numbers.shape).encode() + numbers.tobytes()
    elif isinstance(value, Mapping) and depth:
        items = sorted(_digest(key, depth - 1) + _digest(item, depth - 1) for key, item in value.items())
        content = " ".join(items).encode()
    elif isinstance(value, list | tuple) and depth:
        content = " ".join(_digest(item, depth - 1) for item in value).encode()
    return hashlib.blake2b(content, digest_size=16).hexdigest()


def _as_numbers(value: object) -> np.ndarray | None:
    """Return a number, an array or a rectangular list as floats, and `None` for anything else."""
    if isinstance(value, int | float | list | tuple) or hasattr(value, "__array__"):
        with suppress(Exception):  # A user's object may refuse in any way.
            array = np.asarray(value)
            if array.dtype.kind in "biuf":
                return array.astype(float, copy=False)
    return None
