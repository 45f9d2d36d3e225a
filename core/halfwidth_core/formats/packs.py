"""The number of the stored format, and packs: lists of byte strings stored as one value."""

from collections.abc import Sequence

from halfwidth_core.arrays import Array
from halfwidth_core.errors import FormatError

FORMAT = 2
"""The format that is written. Every earlier one is read too."""

_LENGTH_BYTES = 8


def check_format(number: int) -> None:
    """Raise `FormatError` unless this release can read that format."""
    if not 1 <= number <= FORMAT:
        raise FormatError(
            "unknown_format",
            f"the stored data has format {number}, and this release reads formats 1 to {FORMAT}: "
            "upgrade halfwidth",
        )


def float_bytes(array: Array) -> bytes:
    """Return an array's values as little-endian float64."""
    return array.astype("<f8", copy=False).tobytes()


def pack(parts: Sequence[bytes]) -> bytes:
    """Join parts into one value: a byte with the format's number, and then each part after its length."""
    return b"".join(
        [bytes([FORMAT]), *(len(part).to_bytes(_LENGTH_BYTES, "little") + part for part in parts)]
    )


def unpack(data: bytes) -> list[bytes]:
    """Return the parts of a pack. Raises `ValueError` or `IndexError` if it is damaged."""
    check_format(data[0])
    parts = []
    start = 1
    while start < len(data):
        content_start = start + _LENGTH_BYTES
        end = content_start + int.from_bytes(data[start:content_start], "little")
        if end > len(data):
            raise ValueError("a part is cut short")
        parts.append(data[content_start:end])
        start = end
    return parts
