"""The anchors of `state/anchors.py`, found in one pass over the draws."""

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.kernels import compiled
from halfwidth_core.state.anchors import HALF, LARGEST_HASH, MIN_JUMPS, MIXER, WINDOW


@compiled()
def scan(
    bits: Array, position: int, table: Array, size: int, last_step: Array, last_moves: Array, moves: int
) -> tuple[int, int]:
    """Add rows, given as their bits, and return the new `size` and `moves`. It changes the arrays in place.

    The first `size` entries of `table` are in use. The key of move number i is at `last_moves[i % WINDOW]`.
    """
    window_hash = np.uint64(0)
    for i in range(max(0, moves - WINDOW), moves):
        window_hash = _roll(window_hash, last_moves[i % WINDOW])
    max_hash = table[-1]["hash"] if size == len(table) else LARGEST_HASH
    walker = 0
    for row in range(len(bits)):
        key = bits[row, 0]
        for column in range(1, bits.shape[1]):
            key = key * MIXER + bits[row, column]
        has_moved = key != last_step[np.uint64(walker)]
        last_step[np.uint64(walker)] = key
        walker = walker + 1 if walker + 1 < len(last_step) else 0
        if not has_moved:
            continue
        last_moves[np.uint64(moves) % np.uint64(WINDOW)] = key
        moves += 1
        window_hash = _roll(window_hash, key)
        if window_hash <= max_hash and moves >= WINDOW:
            size = _record(table, size, window_hash, position + row, last_moves, moves)
            max_hash = table[-1]["hash"] if size == len(table) else LARGEST_HASH
    return size, moves


@compiled()
def _roll(window_hash: np.uint64, key: np.uint64) -> np.uint64:
    """Return a window's hash after one more move."""
    mixed = (key ^ (key >> HALF)) * MIXER
    return window_hash + window_hash + (mixed ^ (mixed >> HALF))


@compiled()
def _record(table: Array, size: int, window_hash: np.uint64, draw: int, last_moves: Array, moves: int) -> int:
    """Count one occurrence of a window, and return the new size. A full table loses its last entry."""
    place = 0
    while place < size and table[place]["hash"] < window_hash:
        place += 1
    entry = table[place]
    if place == size or entry["hash"] != window_hash:
        size = min(size + 1, len(table))
        for i in range(size - 1, place, -1):
            table[i] = table[i - 1]
        entry["hash"] = window_hash
        entry["count"] = 0
        entry["first"] = draw
        entry["varied"] = _is_varied(last_moves, moves)
    entry["count"] += 1
    entry["last"] = draw
    return size


@compiled()
def _is_varied(last_moves: Array, moves: int) -> bool:
    """Return whether the latest window has `MIN_JUMPS` different jumps from one move to the next."""
    jumps = np.empty(MIN_JUMPS, np.uint64)
    different = 0
    for i in range(moves - WINDOW + 1, moves):
        jump = last_moves[i % WINDOW] - last_moves[(i - 1) % WINDOW]
        matches = 0
        for j in range(different):
            matches += jumps[j] == jump
        if not matches:
            jumps[different] = jump
            different += 1
            if different == MIN_JUMPS:
                return True
    return False
