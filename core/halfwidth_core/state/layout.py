"""Where a chain is cut, in time and by columns. Both depend on the spec alone, and are part of the format."""

from dataclasses import dataclass

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.models.spec import JOINT_PARAMETERS, Spec
from halfwidth_core.state.rows import Rows

MIN_SEGMENTS = 64
MAX_SEGMENTS = 128
"""At this many, a chain's segments merge in pairs. More would resolve shorter batches, in more memory."""
_FIRST_SEGMENT = 128
"""The draws in a segment at the first fold. A chain stays raw, and exact, until it has 64 such segments."""
_LARGEST_BLOCK = 2048
"""The most draws that are summarized as one block. Larger blocks need fewer merges, but a longer raw tail."""
_MAX_LATEST_DRAWS = 256
"""How many of a chain's latest draws are kept raw, for plots. More would be written at every fold."""
_MIN_LATEST_DRAWS = 8
_MAX_LATEST_VALUES = 2**15
"""A wide run keeps fewer draws, so that they have about this many values at most."""


def segment_grid(steps: int) -> int:
    """The power of two that cuts `steps` into 64 to 127 whole segments, or 1 for fewer steps."""
    return 1 << max(0, (steps // MIN_SEGMENTS).bit_length() - 1)


@dataclass(frozen=True)
class Group:
    """Columns that are folded together. `columns` is `None` for the ones derived from control variates."""

    columns: range | None
    width: int
    joint: bool
    """Whether it keeps cross-moments."""


class Layout:
    """Where a run's chains are cut: into segments and blocks in time, and into groups by columns.

    A step is one row, or one row for each walker of an ensemble. Positions count steps past burn-in.
    """

    def __init__(self, spec: Spec, group_width: int = JOINT_PARAMETERS) -> None:
        self.width = len(spec.parameters)
        self.ensemble = spec.ensemble
        self.burn_in = spec.fixed_burn_in * spec.ensemble
        """The fixed burn-in, in draws."""
        # An ensemble's steps have many draws, so its segments and blocks have fewer steps.
        halvings = (spec.ensemble - 1).bit_length()
        self._first_segment = max(1, _FIRST_SEGMENT >> halvings)
        self.first_fold = MIN_SEGMENTS * self._first_segment
        """The steps past burn-in at which a chain stops being raw."""
        self._largest_block = max(1, _LARGEST_BLOCK >> halvings)
        latest_draws = min(max(_MAX_LATEST_VALUES // self.width, _MIN_LATEST_DRAWS), _MAX_LATEST_DRAWS)
        self.latest_draws = max(1, latest_draws // spec.ensemble) * spec.ensemble
        """How many of a chain's latest draws can be shown raw. They are whole steps, and at least one."""
        spans = [range(i, min(i + group_width, self.width)) for i in range(0, self.width, group_width)]
        self.groups = [Group(span, len(span), joint=span.start == 0) for span in spans]
        self._controls: list[list[int]] = [[], [], []]
        """The columns of F, of G and of PG."""
        if controls := spec.controls:
            self._controls = [
                [spec.parameters.index(name) for name in names]
                for names in (controls.f, controls.g, controls.pg)
            ]
            self.groups.append(Group(None, len(controls.f) + 3 * len(controls.g), joint=True))

    def segment(self, position: int) -> int:
        """The length of a closed segment, when the chain has `position` steps."""
        return max(self._first_segment, segment_grid(position))

    def block(self, position: int) -> int:
        """How many steps are summarised at once, from `position` on."""
        return min(self.segment(position), self._largest_block)

    def position(self, draws: int) -> int:
        """The whole steps past burn-in among a chain's first `draws` draws."""
        return max(0, draws - self.burn_in) // self.ensemble

    def foldable(self, received: int) -> int:
        """How many of a chain's draws belong in its folded state. A short chain stays exact."""
        steps = self.position(received)
        if steps < self.first_fold:
            return min(received, self.burn_in)
        return self.burn_in + (steps - steps % self.block(steps)) * self.ensemble

    def worth_folding(self, folded: int, received: int) -> bool:
        """Whether a full block is waiting. When a chain is folded has no effect on the result."""
        return self.foldable(received) - folded >= self._largest_block * self.ensemble

    def rewrites(self, folded: int, received: int) -> bool:
        """Whether folding up to `received` merges the closed segments, and so needs them."""
        return self.segment(self.position(folded)) != self.segment(self.position(self.foldable(received)))

    def last_pg(self, rows: Rows) -> Array:
        """Return the PG columns of the last step of `rows`, which the next step's control variates need."""
        return rows.values[-self.ensemble :, self._controls[2]]

    def rows_of(self, group: Group, rows: Rows, last_pg: Array | None) -> Rows:
        """A group's columns. For control variates: F, G + PG, G - PG, and G less the previous step's PG."""
        if group.columns is not None:
            values = rows.values[:, group.columns.start : group.columns.stop]
            return Rows(values, rows.regenerations, rows.log_weights)
        f, g, pg = (rows.values[:, columns] for columns in self._controls)
        first_step = g[: self.ensemble] if last_pg is None else last_pg
        previous_pg = np.concatenate([first_step, pg])[: len(rows)]
        return Rows(np.hstack([f, g + pg, g - pg, g - previous_pg]))
