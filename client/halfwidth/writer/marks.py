"""Marks by which a resumed writer knows rows that the service already has.

A mark is the hash of the 2^k rows that end at some row, written `row:hash` with k as the hash's first digit.
The service keeps marks for writers and never reads them. Rejections and discrete states repeat rows by
chance, so a mark spans enough moves that only the same random numbers would give it again.
"""

from collections.abc import Iterator

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.state.trail import row_hashes

LONGEST = 256
_MOVES = 48
"""That a mark must span, if the chain is ever seen to return to a state."""
_IN_A_PUSH, _IN_A_CHAIN = 16, 64
NO_ROWS = np.empty(0, np.uint64)


def window_hashes(hashes: Array) -> Iterator[tuple[int, Array]]:
    """Each k from 1 up, with the hash of every 2^k consecutive rows."""
    for level in range(1, LONGEST.bit_length()):
        half = 1 << level - 1
        if len(hashes) <= half:
            return
        earlier = (hashes[:-half] ^ hashes[:-half] >> np.uint64(29)) * np.uint64(0x9E3779B97F4A7C15)
        hashes = (earlier ^ earlier >> np.uint64(32)) + hashes[half:]
        yield level, hashes


def _mark(hashes: Array, last_row: Array) -> str | None:
    moves = np.flatnonzero(hashes[1:] != hashes[:-1])
    wanted = _MOVES
    if len(moves) and len(set(hashes.tolist())) > len(moves) and (np.floor(last_row) != last_row).any():
        wanted = -(-_MOVES // len(moves))
    if len(moves) < wanted:
        return None
    span = len(hashes) - moves[-wanted]
    return next((f"{k:x}{int(found[-1]):016x}" for k, found in window_hashes(hashes) if 1 << k >= span), None)


class Marker:
    """Marks a chain's pushes, in their order."""

    def __init__(self) -> None:
        self._recent = NO_ROWS

    def marks(self, draws: Array, offset: int) -> list[tuple[int, str]]:
        """With rows counted within `draws`, which follow the chain's first `offset` rows."""
        count, found, done = len(draws), [], 0
        step = max(-(-count // _IN_A_PUSH), (offset + count) // _IN_A_CHAIN, 16)
        for end in [*range(step, count, step), count]:
            fresh = row_hashes(draws[max(done, end - LONGEST) : end])
            self._recent, done = np.concatenate([self._recent, fresh])[-LONGEST:], end
            if mark := _mark(self._recent, draws[end - 1]):
                found.append((end, mark))
        return found
