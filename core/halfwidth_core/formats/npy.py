"""The header of a NumPy `.npy` array, parsed without reading the data and without unpickling.

An array begins with `MAGIC`, two bytes of version, and the length of a description. The description is a
Python dictionary, as text, with the array's shape, order and type. The data follow it.
"""

import io
import tokenize
from typing import Any, NamedTuple

import numpy as np

MAGIC = b"\x93NUMPY"
_VERSION_AT = len(MAGIC)
_LENGTH_AT = _VERSION_AT + 2
_NUMPY_MAX_DESCRIPTION = 10_000
"""NumPy's own limit. Only an array of records with hundreds of fields needs more."""
_PARSE_ERRORS = (
    ValueError,
    TypeError,
    SyntaxError,
    RecursionError,
    MemoryError,
    LookupError,
    tokenize.TokenError,
)
"""NumPy evaluates the description as a Python literal, so a damaged one can raise any of these."""


class NpyHeader(NamedTuple):
    """What a header claims. The caller must check the shape and type before it relies on them."""

    shape: tuple[int, ...]
    by_column: bool
    """Whether the data are in Fortran order."""
    dtype: np.dtype[Any]
    field_names: tuple[str, ...]
    """For an array of records, the names of `dtype`'s fields as the writer spelled them. Else empty."""


def data_offset(start: bytes) -> int:
    """Return where the data begin, given an array's first bytes.

    If `start` is too short to tell, the result is greater than `len(start)`. So a reader of a stream has the
    whole header once `len(start) >= data_offset(start)`.
    """
    description_at = _description_offset(start)
    return description_at + int.from_bytes(start[_LENGTH_AT:description_at], "little")


def has_header(start: bytes, max_size: int) -> bool:
    """Return whether `start` holds the whole header, or enough to show that it is over `max_size` bytes."""
    return len(start) >= min(data_offset(start), _description_offset(start) + max_size)


def parse_header(start: bytes, max_size: int = _NUMPY_MAX_DESCRIPTION) -> NpyHeader:
    """Parse the header at the beginning of `start`.

    Args:
        start: An array's first bytes. Any that follow the header are ignored.
        max_size: The longest description to accept, in bytes.

    Raises:
        ValueError: The header is missing, cut short, damaged or too long.
    """
    if not start.startswith(MAGIC):
        raise ValueError("the bytes don't begin as an .npy array does")
    version = _major_version(start)
    read = np.lib.format.read_array_header_1_0 if version == 1 else np.lib.format.read_array_header_2_0
    try:
        shape, by_column, dtype = read(io.BytesIO(start[_LENGTH_AT:]), max_header_size=max_size)
    except _PARSE_ERRORS:
        raise ValueError("the array's header is damaged") from None
    names = dtype.names or ()
    if version == 3:
        # Version 3 differs from version 2 only in that its description is UTF-8, not Latin-1.
        names = tuple(name.encode("latin-1").decode(errors="replace") for name in names)
    return NpyHeader(shape, by_column, dtype, names)


def _major_version(start: bytes) -> int | None:
    return start[_VERSION_AT] if len(start) > _VERSION_AT else None


def _description_offset(start: bytes) -> int:
    """Version 1 gives the description's length in two bytes, and later versions in four."""
    return _LENGTH_AT + (2 if _major_version(start) == 1 else 4)
