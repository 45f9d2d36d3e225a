"""The base of the component-wise independence samplers (CWIS): their tours, and adaptation between tours.

A sweep updates each component in turn, by an independence sampler with a normal proposal. `minorization.py`
defines ν and c.

Adaptation follows Gilks, Roberts and Sahu (1998). At a regeneration the proposals may change in the light of
all earlier draws, provided that the point which began the tour is drawn again from the new sampler's ν.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from halfwidth.runner.protocol import Draws
from halfwidth.samplers.minorization import pick_rows
from halfwidth_core.arrays import Array

_SD_FACTOR = 1.1
"""An adapted proposal's sd over that of the draws. Wider covers the tails better, and is accepted less."""
_LOOK_AHEAD = 1000
"""Sweeps made at a time while an adaptation is due. Those after the regeneration are wasted."""
_GROWTH = 1.25
"""The proposals adapt at the first regeneration after the number of draws has grown by this factor."""

Sweeps = tuple[Array, Array]
"""The draw after each sweep, and its log chance of being a regeneration."""


class Proposals(NamedTuple):
    """The normal proposal of each component."""

    mean: Array
    sd: Array
    level: Array
    """The log c of the minorization."""


class Moments(NamedTuple):
    """The number of draws so far, and each component's sum and sum of squares."""

    draws: int
    sums: Array
    squares: Array

    def plus(self, rows: Array) -> "Moments":
        """Return these moments with the draws `rows` added."""
        return Moments(self.draws + len(rows), self.sums + rows.sum(0), self.squares + (rows * rows).sum(0))


class State(NamedTuple):
    """All that a chain needs to go on."""

    point: Array
    proposals: Proposals
    seen: Moments | None = None
    """The moments of the draws so far, or `None` if the sampler doesn't adapt."""
    due: int = 0
    """The number of draws from which the next regeneration adapts the proposals."""


class ComponentWise(ABC):
    """A component-wise independence sampler. A subclass gives the target and its minorization."""

    _adaptive: bool
    _first: Proposals
    """The proposals before any adaptation."""
    _warm_up: int
    """The number of discarded sweeps to which the first adaptation is fitted."""

    @abstractmethod
    def _proposals(self, mean: Array, sd: Array) -> Proposals:
        """Return proposals with this mean and sd, widened if they would be too narrow to be safe."""

    @abstractmethod
    def _sweeps(self, point: Array, proposals: Proposals, n: int, rng: np.random.Generator) -> Sweeps:
        """Make `n` sweeps from `point`."""

    @abstractmethod
    def _draw_tour_start(self, proposals: Proposals, rng: np.random.Generator) -> Array:
        """Draw a point from ν."""

    def start(self, rng: np.random.Generator, chain: int) -> State:
        """Return a first state for `chain`, drawn with `rng` as the start of a tour is."""
        point = self._draw_tour_start(self._first, rng)
        if not self._adaptive:
            return State(point, self._first)
        # Under the first proposals a regeneration may be far off, so a discarded run makes the first change.
        rows, _ = self._sweeps(point, self._first, self._warm_up, rng)
        return self._adapt(Moments(0, np.zeros_like(point), np.zeros_like(point)).plus(rows), rng)

    def sample(self, state: State, n: int, rng: np.random.Generator) -> tuple[Draws, State]:
        """Return the `n` draws that follow `state`, with their regenerations, and the state after them.

        All randomness comes from `rng`.
        """
        blocks = []
        tour_starts = []
        done = 0
        while done < n:
            seen = state.seen
            size = n - done if seen is None else min(n - done, max(state.due - seen.draws, 0) + _LOOK_AHEAD)
            rows, log_chances = self._sweeps(state.point, state.proposals, size, rng)
            starts = pick_rows(log_chances, rng)
            if seen is not None and len(due_starts := starts[seen.draws + starts >= state.due]):
                # Adapt at the first of these. Its point is drawn again, and the rows after it are dropped.
                cut = due_starts[0]
                state = self._adapt(seen.plus(rows[:cut]), rng)
                rows = np.vstack([rows[:cut], state.point])
                starts = starts[starts <= cut]
            state = state._replace(point=rows[-1].copy(), seen=None if seen is None else seen.plus(rows))
            blocks.append(rows)
            tour_starts.append(done + starts)
            done += len(rows)
        return Draws(np.concatenate(blocks), regenerations=np.concatenate(tour_starts)), state

    def _adapt(self, seen: Moments, rng: np.random.Generator) -> State:
        """Fit the proposals to the draws so far, and return the state that begins a tour under them."""
        mean = seen.sums / seen.draws
        sd = np.sqrt(np.maximum(seen.squares / seen.draws - mean**2, 0))
        proposals = self._proposals(mean, _SD_FACTOR * sd)
        return State(self._draw_tour_start(proposals, rng), proposals, seen, int(_GROWTH * seen.draws))
