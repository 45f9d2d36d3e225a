"""Each walker's mean in consecutive periods of an ensemble's chain, whether that is folded or raw."""

from collections.abc import Iterator, Sequence

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.state.chain import Chain
from halfwidth_core.state.layout import Layout
from halfwidth_core.state.walkers import period_length

_VALUES_AT_ONCE = 2**18


def period_means(layout: Layout, chain: Chain, dropped: int) -> list[Array]:
    """The `(walkers, parameters)` means of each whole period on record, past the `dropped` steps."""
    steps = layout.position(chain.received)
    if layout.position(chain.state.folded):
        first = -(-dropped // period_length(steps))
        closed = chain.state.walkers.closed if chain.state.walkers else {}
        return [means for number, means in sorted(closed.items()) if number >= first]
    kept = chain.raw_steps(layout).reshape(steps, layout.ensemble, layout.width)[dropped:]
    length = period_length(len(kept))
    return [(kept[i * length : (i + 1) * length] / length).sum(0) for i in range(len(kept) // length)]


def lacks_start(layout: Layout, chain: Chain) -> bool:
    """Whether format 1 folded the start of the chain, so that its first periods aren't on record."""
    walkers = chain.state.walkers
    return layout.position(chain.state.folded) > 0 and (walkers is None or walkers.since > 0)


def stack_periods(periods: Sequence[Array], columns: Sequence[int]) -> Iterator[tuple[slice, Array]]:
    """A few of the columns at a time, as `(periods, walkers, parameters)`, with their place in `columns`."""
    size = max(1, _VALUES_AT_ONCE // (len(periods) * len(periods[0])))
    for start in range(0, len(columns), size):
        which = slice(start, start + size)
        yield which, np.stack([period[:, columns[which]] for period in periods])
