"""Where a chain is cut, in time and by columns. Both depend on the spec alone, and are part of the format."""

from dataclasses import dataclass

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.models.spec import JOINT_PARAMETERS, Spec
from halfwidth_core.state.rows import Rows

MIN_SEGMENTS = 64
MAX_SEGMENTS = 128
_FIRST_SEGMENT = 128
_LARGEST_BLOCK = 2048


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
    """A step is one row, or one row for each walker of an ensemble. Positions count steps past burn-in."""

    def __init__(self, spec: Spec, group_width: int = JOINT_PARAMETERS) -> None:
        self.width = len(spec.parameters)
        self.ensemble = spec.ensemble
        self.burn_in = spec.fixed_burn_in * spec.ensemble
        self._first = max(1, _FIRST_SEGMENT >> (spec.ensemble - 1).bit_length())
        self.first_fold = MIN_SEGMENTS * self._first
        """The steps past burn-in at which a chain stops being raw."""
        self._largest = max(1, _LARGEST_BLOCK >> (spec.ensemble - 1).bit_length())
        spans = [range(i, min(i + group_width, self.width)) for i in range(0, self.width, group_width)]
        self.groups = [Group(span, len(span), span.start == 0) for span in spans]
        self._controls: list[list[int]] = [[], [], []]
        if controls := spec.controls:
            self._controls = [
                [spec.parameters.index(name) for name in names]
                for names in (controls.f, controls.g, controls.pg)
            ]
            self.groups.append(Group(None, len(controls.f) + 3 * len(controls.g), True))

    def segment(self, position: int) -> int:
        """The length of a closed segment, when the chain has `position` steps."""
        return max(self._first, segment_grid(position))

    def block(self, position: int) -> int:
        """How many steps are summarised at once, from `position` on."""
        return min(self.segment(position), self._largest)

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
        """Whether a full block awaits. When a chain is folded has no effect on the result."""
        return self.foldable(received) - folded >= self._largest * self.ensemble

    def rewrites(self, folded: int, received: int) -> bool:
        """Whether folding up to `received` merges the closed segments, and so needs them."""
        return self.segment(self.position(folded)) != self.segment(self.position(self.foldable(received)))

    def last_pg(self, rows: Rows) -> Array:
        """What the next rows need of these, for the control variates' lagged term."""
        return rows.values[-self.ensemble :, self._controls[2]]

    def rows_of(self, group: Group, rows: Rows, last_pg: Array | None) -> Rows:
        """A group's columns. For control variates: F, G + PG, G - PG, and G less the previous step's PG."""
        if group.columns is not None:
            values = rows.values[:, group.columns.start : group.columns.stop]
            return Rows(values, rows.regenerations, rows.log_weights)
        f, g, pg = (rows.values[:, columns] for columns in self._controls)
        before = np.concatenate([g[: self.ensemble] if last_pg is None else last_pg, pg])[: len(rows)]
        return Rows(np.hstack([f, g + pg, g - pg, g - before]))
