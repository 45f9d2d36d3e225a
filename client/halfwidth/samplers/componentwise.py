"""What the component-wise independence samplers (CWIS) share: tours, and adaptation between them.

Gilks, Roberts and Sahu (1998): at a regeneration the proposals may change in the light of the whole past,
if the point that began the tour is drawn again from the new sampler's ν.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from halfwidth.runner.protocol import Draws
from halfwidth.samplers.minorization import tour_starts
from halfwidth_core.arrays import Array

_WIDER = 1.1
_LOOK_AHEAD = 1000
"""Sweeps at a time, once a change is due. Those after the regeneration are thrown away."""
_GROWTH = 1.25
"""The proposals change at the first regeneration after the draws have grown by this factor."""


class Proposals(NamedTuple):
    """Normal, for each component."""

    mean: Array
    sd: Array
    level: Array
    """The log c of the minorization."""


class Moments(NamedTuple):
    draws: int
    sums: Array
    squares: Array

    def plus(self, rows: Array) -> "Moments":
        return Moments(self.draws + len(rows), self.sums + rows.sum(0), self.squares + (rows * rows).sum(0))


class State(NamedTuple):
    point: Array
    proposals: Proposals
    seen: Moments | None = None
    """Of the draws so far, if it adapts."""
    due: int = 0


class ComponentWise(ABC):
    _adaptive: bool
    _first: Proposals
    _warm_up: int

    @abstractmethod
    def _proposals(self, mean: Array, sd: Array) -> Proposals:
        """Near these, but safe to use whatever they are."""

    @abstractmethod
    def _sweeps(
        self, point: Array, using: Proposals, n: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The next `n` rows, and the log of each one's chance of beginning a tour."""

    @abstractmethod
    def _fresh(self, using: Proposals, rng: np.random.Generator) -> Array:
        """A draw from ν."""

    def start(self, rng: np.random.Generator, chain: int) -> State:
        point = self._fresh(self._first, rng)
        if not self._adaptive:
            return State(point, self._first)
        # Under the first proposals a regeneration may be far off, so a discarded run makes the first change.
        rows = self._sweeps(point, self._first, self._warm_up, rng)[0]
        return self._adapted(Moments(0, 0 * point, 0 * point).plus(rows), rng)

    def sample(self, state: State, n: int, rng: np.random.Generator) -> tuple[Draws, State]:
        blocks, starts, done = [], [], 0
        while done < n:
            seen = state.seen
            size = n - done if seen is None else min(n - done, max(state.due - seen.draws, 0) + _LOOK_AHEAD)
            rows, chances = self._sweeps(state.point, state.proposals, size, rng)
            begun = tour_starts(chances, rng)
            if seen is not None and len(late := begun[seen.draws + begun >= state.due]):
                state = self._adapted(seen.plus(rows[: late[0]]), rng)
                rows, begun = np.vstack([rows[: late[0]], state.point]), begun[begun <= late[0]]
            state = state._replace(point=rows[-1].copy(), seen=seen and seen.plus(rows))
            blocks.append(rows)
            starts.append(done + begun)
            done += len(rows)
        return Draws(np.concatenate(blocks), regenerations=np.concatenate(starts)), state

    def _adapted(self, seen: Moments, rng: np.random.Generator) -> State:
        mean = seen.sums / seen.draws
        using = self._proposals(mean, _WIDER * np.sqrt(np.maximum(seen.squares / seen.draws - mean**2, 0)))
        return State(self._fresh(using, rng), using, seen, int(_GROWTH * seen.draws))
