"""Where each walker of an ensemble has been: its mean in each of 16 to 31 equal periods of the chain.

The periods lie at fixed positions and merge in pairs when the segments do, so the means depend on the
draws alone. They ignore importance weights, because they describe the sampler and not the posterior.
"""

from dataclasses import dataclass

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.state.layout import Layout

MIN_PERIODS = 16


def period_length(steps: int) -> int:
    """The power of two that cuts `steps` into 16 to 31 whole periods, or 1 for fewer steps."""
    return 1 << max(0, (steps // MIN_PERIODS).bit_length() - 1)


@dataclass(frozen=True)
class WalkerMeans:
    """Each walker's mean in each period. Every array is `(walkers, parameters)`."""

    since: int
    """The first step that was recorded. It is 0 unless format 1 folded the start of the chain."""
    closed: dict[int, Array]
    """The means of whole periods, by number. A fold that doesn't merge them works without earlier ones."""
    open: Array
    """The sum over the period under way, divided by a whole period's length."""

    @classmethod
    def starting_at(cls, layout: Layout, position: int) -> "WalkerMeans":
        """Return an empty record that begins at step `position`."""
        return cls(position, {}, np.zeros((layout.ensemble, layout.width)))


def recorded_periods(since: int, position: int) -> range:
    """The numbers of the periods that lie wholly between these two steps, when the chain has `position`."""
    length = period_length(position)
    return range(-(-since // length), position // length)


def extend_means(layout: Layout, means: WalkerMeans, position: int, values: Array) -> WalkerMeans:
    """Add the whole blocks of draws in `values`, which begin at step `position`."""
    closed = dict(means.closed)
    open_sum = means.open
    steps = values.reshape(-1, layout.ensemble, layout.width)
    # The first fold brings enough steps for 16 periods, each four segments long.
    length = period_length(max(position, layout.first_fold))
    while len(steps):
        block = layout.block(position)
        # Dividing first keeps the sum finite, and is exact.
        open_sum = open_sum + (steps[:block] / length).sum(0)
        steps = steps[block:]
        position += block
        if position % length == 0:
            if position - length >= means.since:
                closed[position // length - 1] = open_sum
            open_sum = np.zeros_like(open_sum)
        if position == 2 * MIN_PERIODS * length:
            numbers = recorded_periods(means.since, position)
            closed = {i: closed[2 * i] / 2 + closed[2 * i + 1] / 2 for i in numbers}
            length *= 2
    return WalkerMeans(means.since, closed, open_sum)
