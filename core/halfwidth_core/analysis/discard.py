"""The steps that a rule's fractional `discard` drops from a chain."""

import math

from halfwidth_core.state.chain import Chain
from halfwidth_core.state.layout import Layout

_MIN_SEGMENTS_KEPT = 2
"""A folded chain keeps this many whole segments, whatever the fraction, so that it can be split in halves."""


def share_of_steps(fraction: float, steps: int) -> int:
    """Return a `fraction` of some `steps`, rounded up. At least one of them is left over."""
    # In floating point, 0.07 × 100 is a little over 7.
    wanted = math.ceil(round(fraction * steps, 6))
    return min(wanted, max(steps - 1, 0))


def discarded_steps(layout: Layout, chain: Chain, fraction: float) -> int:
    """Return the steps to drop after the fixed burn-in. A folded chain can drop only whole segments."""
    wanted = share_of_steps(fraction, layout.position(chain.received))
    folded_steps = layout.position(chain.state.folded)
    if not folded_steps:
        return wanted
    length = layout.segment(folded_steps)
    segments = min(-(-wanted // length), folded_steps // length - _MIN_SEGMENTS_KEPT)
    return segments * length
