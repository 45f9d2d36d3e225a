"""Draws as they came, before they are folded."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from halfwidth_core.arrays import Array

NO_WEIGHT = -1e308
"""The log scale of draws whose weights are all zero. It is finite so that differences stay defined."""


@dataclass(frozen=True, slots=True)
class Rows:
    """Consecutive draws of one chain, `(draws, parameters)`, with a flag where a tour begins."""

    values: Array
    regenerations: Array | None = None
    log_weights: Array | None = None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice) -> "Rows":
        return Rows(
            self.values[rows],
            None if self.regenerations is None else self.regenerations[rows],
            None if self.log_weights is None else self.log_weights[rows],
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
    flags = None
    if any(part.regenerations is not None for part in parts):
        flags = np.concatenate(
            [
                np.zeros(len(part), bool) if part.regenerations is None else part.regenerations
                for part in parts
            ]
        )
    logs = [part.log_weights for part in parts if part.log_weights is not None]
    return Rows(
        np.concatenate([part.values for part in parts]), flags, np.concatenate(logs) if logs else None
    )
