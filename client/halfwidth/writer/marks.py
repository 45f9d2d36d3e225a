"""Makes marks: fingerprints by which a resumed writer recognizes rows that the service already has.

A mark is a hash of the window of 2^k consecutive rows that ends at some row of a chain. Its text is k as one
hexadecimal digit, and then the 16 digits of the hash. A writer sends marks with its pushes, and the service
stores them as `row:text` for the next writer, without reading them.

Rejections and discrete states repeat rows by chance. So a window spans enough moves of the chain that only
the same random numbers would give it again.
"""

import math
from collections.abc import Iterator

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.state.trail import row_hashes

MAX_WINDOW = 256
"""The most rows in a window. A longer one could mark a stickier chain, but each mark would hash more rows."""
_MIN_MOVES = 48
"""The moves that a window must span in a chain that can return to a state. Fewer might match by chance."""
_MARKS_PER_PUSH = 16
_MARKS_PER_CHAIN = 64
"""These two limit how densely a push is marked. With more marks, a resumed writer holds back fewer rows."""
NO_HASHES = np.empty(0, np.uint64)


def window_hashes(hashes: Array) -> Iterator[tuple[int, Array]]:
    """Given the hashes of rows, yield each k from 1 up with the hashes of all windows of 2^k rows."""
    windows = hashes
    for k in range(1, MAX_WINDOW.bit_length()):
        half = 2 ** (k - 1)
        if len(windows) <= half:
            return
        # A window's hash joins those of its halves. The first half is scrambled, so that order matters.
        first_halves = windows[:-half]
        scrambled = (first_halves ^ (first_halves >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
        windows = (scrambled ^ (scrambled >> np.uint64(32))) + windows[half:]
        yield k, windows


def mark_text(k: int, window_hash: int) -> str:
    """Return the text of the mark of a window of 2^k rows."""
    return f"{k:x}{window_hash:016x}"


class Marker:
    """Makes the marks of one chain's pushes, which must come in order."""

    def __init__(self) -> None:
        self._recent_hashes = NO_HASHES

    def marks(self, draws: Array, offset: int) -> list[tuple[int, str]]:
        """Return the marks of `draws`, which follow the chain's first `offset` rows.

        Each comes with the end of its window, counted in rows from the start of `draws`.
        """
        rows = len(draws)
        spacing = max(math.ceil(rows / _MARKS_PER_PUSH), (offset + rows) // _MARKS_PER_CHAIN, 16)
        marks = []
        for start in range(0, rows, spacing):
            end = min(start + spacing, rows)
            new_hashes = row_hashes(draws[max(start, end - MAX_WINDOW) : end])
            self._recent_hashes = np.concatenate([self._recent_hashes, new_hashes])[-MAX_WINDOW:]
            if mark := _mark_at_end(self._recent_hashes, draws[end - 1]):
                marks.append((end, mark))
        return marks


def _mark_at_end(hashes: Array, last_row: Array) -> str | None:
    """Return the mark of the shortest window that ends with these rows and spans enough moves, if any."""
    moves = np.flatnonzero(hashes[1:] != hashes[:-1])
    never_returns = len(set(hashes.tolist())) > len(moves)
    moves_needed = _MIN_MOVES
    if len(moves) and never_returns and (np.floor(last_row) != last_row).any():
        # The chain looks continuous. The longer it has gone without a return, the fewer moves will do.
        moves_needed = math.ceil(_MIN_MOVES / len(moves))
    if len(moves) < moves_needed:
        return None
    rows_needed = len(hashes) - moves[-moves_needed]
    for k, windows in window_hashes(hashes):
        if 2**k >= rows_needed:
            return mark_text(k, int(windows[-1]))
    return None
