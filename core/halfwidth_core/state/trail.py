"""A chain's trail: enough of its rows' hashes to tell whether a short stretch of rows is already in it.

The trail has one character, six bits of a hash, for each of a chain's first 8,192 rows. After that it has one
for every second row, then for every fourth, and so on, so each doubling of the chain adds 4,096 characters.
The service keeps the trail, and a writer that resumes the chain searches it.
"""

import numpy as np
import xxhash

from halfwidth_core.arrays import Array

_PER_DOUBLING = 4096
_ALPHABET = np.frombuffer(b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_", np.uint8)


def row_hashes(draws: Array) -> Array:
    """A 64-bit hash of each row."""
    data = np.ascontiguousarray(draws, "<f8").tobytes()
    size = 8 * draws.shape[1]
    rows = (data[at : at + size] for at in range(0, len(data), size))
    return np.fromiter(map(xxhash.xxh3_64_intdigest, rows), np.uint64, len(draws))


def stride_at(row: int) -> int:
    """How many rows share one character of the trail, at this row of a chain."""
    return 1 << max(0, row.bit_length() - _PER_DOUBLING.bit_length())


def trail_of(draws: Array, offset: int) -> tuple[int, str]:
    """What rows add to the trail of a chain that has `offset` rows: the position, and the characters."""
    end = offset + len(draws)
    pieces = []
    row = offset
    while row < end:
        stride = stride_at(row)
        stop = min(end, 2 * _PER_DOUBLING * stride)
        first = -(-row // stride) * stride
        if first < stop:
            pieces.append(_characters(row_hashes(draws[first - offset : stop - offset : stride])))
        row = stop
    return _position(offset), "".join(pieces)


class Trail:
    """The trail of a chain of `rows` rows. A gap in `text`, where no trail was kept, matches nothing."""

    def __init__(self, text: str, rows: int) -> None:
        self._rows = rows
        self.stride = stride_at(max(rows - 1, 0))
        padded = text.ljust(_position(rows), ".")
        self._text = "".join(padded[_position(row)] for row in range(0, rows, self.stride))
        self.is_whole = "." not in self._text

    def may_hold(self, hashes: Array) -> bool:
        """Whether consecutive rows with these hashes could all lie somewhere in the chain.

        False is certain, where the trail has no gap. True is sure for continuous draws once there are five
        strides of them, and fewer may match by chance.
        """
        characters = _characters(hashes)
        for phase in range(self.stride):
            # Suppose that the row `phase` of the stretch is one of those that the trail has.
            found = self._text.find(characters[phase :: self.stride])
            if found >= 0 and found * self.stride - phase + len(hashes) <= self._rows:
                return True
        return False


def _position(row: int) -> int:
    """How many characters the rows before this one have."""
    stride = stride_at(row)
    doublings = stride.bit_length() - 1
    return doublings * _PER_DOUBLING + -(-row // stride)


def _characters(hashes: Array) -> str:
    return str(_ALPHABET[hashes % np.uint64(len(_ALPHABET))].tobytes().decode())
