"""The format's number, and the framing that all stored values of a chain's state share."""

from collections.abc import Sequence

from halfwidth_core.arrays import Array
from halfwidth_core.errors import FormatError

FORMAT = 2
"""The format that is written. Every earlier one is read too."""


def check_format(number: int) -> None:
    """Raise `FormatError` unless this release can read that format."""
    if not 1 <= number <= FORMAT:
        raise FormatError(
            "unknown_format",
            f"the stored data has format {number}, and this release reads formats 1 to {FORMAT}: "
            "upgrade halfwidth",
        )


def float_bytes(array: Array) -> bytes:
    return array.astype("<f8", copy=False).tobytes()


def pack(parts: Sequence[bytes]) -> bytes:
    """The format's number, and then each part after its length."""
    return b"".join([bytes([FORMAT]), *(len(part).to_bytes(8, "little") + part for part in parts)])


def unpack(data: bytes) -> list[bytes]:
    """The parts of a pack. Raises `ValueError` or `IndexError` if it is damaged."""
    check_format(data[0])
    parts = []
    start = 1
    while start < len(data):
        end = start + 8 + int.from_bytes(data[start : start + 8], "little")
        if end > len(data):
            raise ValueError("a part is cut short")
        parts.append(data[start + 8 : end])
        start = end
    return parts
