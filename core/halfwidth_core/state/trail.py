"""A chain's trail: a compact text of row hashes, which tells whether a stretch of rows is in the chain.

The trail has one character, six bits of a hash, for each of a chain's first 8,192 rows. After that it has one
for every second row, then for every fourth, and so on, so each doubling of the chain adds 4,096 characters.
The service keeps the trail, and a writer that resumes the chain searches it.
"""

import math

import numpy as np
import xxhash

from halfwidth_core.arrays import Array

_CHARACTERS_PER_DOUBLING = 4096
"""More characters would recognize shorter stretches of a long chain, and take more room in Redis."""
_ALPHABET = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
_CHARACTER_OF_BYTE = _ALPHABET * 4


def row_hashes(draws: Array) -> Array:
    """Return a 64-bit hash of each row."""
    # Seen as one opaque value each, the rows become bytes with no loop in Python. Every push pays for this.
    rows = np.ascontiguousarray(draws, "<f8").view(f"V{8 * draws.shape[1]}").ravel().tolist()
    return np.fromiter(map(xxhash.xxh3_64_intdigest, rows), np.uint64, len(draws))


def stride_at(row: int) -> int:
    """Return how many rows share one character of the trail, at this row of a chain."""
    return 1 << max(0, row.bit_length() - _CHARACTERS_PER_DOUBLING.bit_length())


def trail_of(draws: Array, offset: int) -> tuple[int, str]:
    """Extend the trail of a chain that has `offset` rows by the rows `draws`.

    Returns:
        The position in the trail at which the new characters go, and those characters.
    """
    end = offset + len(draws)
    pieces = []
    row = offset
    while row < end:
        stride = stride_at(row)
        # The stride holds until `stop`. The rows that get a character are its multiples, from `first` on.
        stop = min(end, 2 * _CHARACTERS_PER_DOUBLING * stride)
        first = math.ceil(row / stride) * stride
        if first < stop:
            pieces.append(_characters(row_hashes(draws[first - offset : stop - offset : stride])))
        row = stop
    return _position(offset), "".join(pieces)


class Trail:
    """The searchable trail of a chain of `rows` rows, thinned throughout to the stride of its last row.

    `text` may have gaps, for rows that were stored without a trail. A gap matches nothing.

    Attributes:
        stride: How many rows share one character.
        is_whole: Whether there are no gaps.
    """

    def __init__(self, text: str, rows: int) -> None:
        self._rows = rows
        self.stride = stride_at(max(rows - 1, 0))
        padded = text.ljust(_position(rows), ".")
        self._text = "".join(padded[_position(row)] for row in range(0, rows, self.stride))
        self.is_whole = "." not in self._text

    def may_hold(self, hashes: Array) -> bool:
        """Return whether consecutive rows with these hashes could all lie somewhere in the chain.

        If the trail has no gaps, False is certain. True is all but certain for five strides or more of
        continuous draws, while fewer rows may match by chance.
        """
        characters = _characters(hashes)
        for phase in range(self.stride):
            # Any of the stretch's first rows may be one that has a character in the trail. Try each.
            index = self._text.find(characters[phase :: self.stride])
            if index >= 0 and index * self.stride - phase + len(hashes) <= self._rows:
                return True
        return False


def _position(row: int) -> int:
    """Return how many characters of the trail come before this row."""
    stride = stride_at(row)
    doublings = stride.bit_length() - 1
    return doublings * _CHARACTERS_PER_DOUBLING + math.ceil(row / stride)


def _characters(hashes: Array) -> str:
    """Return one character for each hash, from its lowest six bits."""
    lowest_bytes: bytes = hashes.astype(np.uint8).tobytes()
    return lowest_bytes.translate(_CHARACTER_OF_BYTE).decode()
