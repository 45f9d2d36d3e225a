"""A chain's trail tells its own stretches from new ones."""

import numpy as np
import pytest

from halfwidth_core.state.trail import Trail, row_hashes, trail_of
from tests.chains import cuts

DRAWS = np.random.default_rng(1).normal(size=(101_000, 2))


def test_the_trail_does_not_depend_on_how_pushes_were_cut():
    text = ""
    for part in cuts(2, 100_000, 300):
        position, characters = trail_of(DRAWS[part], int(part.start))
        assert position == len(text)
        text += characters
    assert (0, text) == trail_of(DRAWS[:100_000], 0)
    assert len(text) == 8192 + 3 * 4096 + (100_000 - 65_536) // 16


@pytest.mark.parametrize("rows", [90, 8192, 8193, 100_000])
def test_every_old_stretch_is_found_and_new_ones_are_not(rows):
    trail = Trail(trail_of(DRAWS[:rows], 0)[1], rows)
    hashes = row_hashes(DRAWS[: rows + 1000])
    rng = np.random.default_rng(rows)
    for length in rng.integers(1, 90, 100):
        for start in (0, rng.integers(rows - length + 1), rows - length):
            assert trail.may_hold(hashes[start : start + length])
    for start in range(rows - 99, rows + 100):
        assert not trail.may_hold(hashes[max(start, 0) :][:100])


def test_a_chain_with_no_trail_holds_nothing_that_is_long_enough_to_look_for():
    assert not Trail("", 100_000).may_hold(row_hashes(DRAWS[:16]))
