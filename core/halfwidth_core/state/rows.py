"""Draws as they came, before they are folded."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from halfwidth_core.arrays import Array

NO_WEIGHT = -1e308
"""The log scale of draws whose weights are all zero. It is finite so that differences stay defined."""

DIVERGED = 1
UNKNOWN = -1
"""In `Rows.divergences`, a draw that was stored by format 1, which didn't record divergences."""


@dataclass(frozen=True, slots=True)
class Rows:
    """Consecutive draws of one chain, `(draws, parameters)`, with a flag where a tour begins."""

    values: Array
    regenerations: Array | None = None
    log_weights: Array | None = None
    divergences: Array | None = None
    """An int8 for each draw: `DIVERGED`, `UNKNOWN` or 0. `None` stands for all 0."""

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice) -> "Rows":
        return Rows(
            self.values[rows],
            None if self.regenerations is None else self.regenerations[rows],
            None if self.log_weights is None else self.log_weights[rows],
            None if self.divergences is None else self.divergences[rows],
        )

    def by_parameter(self) -> tuple[Array, Array]:
        """The values as `(parameters, draws)` with 0 for any that isn't finite, and where those were."""
        values = np.ascontiguousarray(self.values.T)
        broken = ~np.isfinite(values)
        return (np.where(broken, 0.0, values) if broken.any() else values), broken


def join_rows(parts: Sequence[Rows], width: int) -> Rows:
    """The parts end to end."""
    parts = [part for part in parts if len(part)]
    if len(parts) < 2:
        return parts[0] if parts else Rows(np.empty((0, width)))
    lengths = [len(part) for part in parts]
    logs = [part.log_weights for part in parts if part.log_weights is not None]
    return Rows(
        np.concatenate([part.values for part in parts]),
        join_optional([part.regenerations for part in parts], lengths, False),
        np.concatenate(logs) if logs else None,
        join_optional([part.divergences for part in parts], lengths, np.int8(0)),
    )


def join_optional(parts: Sequence[Array | None], lengths: Sequence[int], default: ArrayLike) -> Array | None:
    """Join arrays of these lengths, with `default` throughout each missing one. `None` if all are missing."""
    if all(part is None for part in parts):
        return None
    pairs = zip(parts, lengths, strict=True)
    return np.concatenate([np.full(length, default) if part is None else part for part, length in pairs])
