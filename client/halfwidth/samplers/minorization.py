"""Regeneration after the fact (Mykland, Tierney and Yu 1995).

If P(x, dy) ≥ s(x)·ν(dy), a move from x to y begins a tour with the chance s(x)·ν(dy) / P(x, dy).
All chances here are logarithms.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from halfwidth.runner.protocol import Draws
from halfwidth_core.arrays import Array


def tour_starts(chances: Array, rng: np.random.Generator) -> Array:
    """The rows that begin a tour."""
    return np.flatnonzero(-rng.standard_exponential(len(chances)) < chances)


def box_chance(tilt: Array, offset: Array, reach: Array) -> Array:
    """For a density that is a reference one times exp(tilt·offset), where ν is the reference on a box.

    `offset` is the new point less the box's centre, and `reach` is half the box's width.
    """
    inside = (np.abs(offset) <= reach).all(-1)
    return np.where(inside, -(np.abs(tilt) * reach + tilt * offset).sum(-1), -np.inf)


def acceptance_chance(before: Array, after: Array) -> Array:
    """For an accepted move: min(1, c/w(x)) · min(1, w(y)/c) / min(1, w(y)/w(x)), given each log(w/c)."""
    chance: Array = np.minimum(-before, 0) + np.minimum(after, 0) - np.minimum(after - before, 0)
    return chance


def best_level(log_weights: Array, mass: Array) -> float:
    """The log c that gives most tours: it maximises E[min(w, c)]² / c over proposals of this mass."""
    order = np.argsort(log_weights)
    levels, mass = log_weights[order], mass[order]
    weights = np.exp(levels - levels[-1])
    overlap = np.cumsum(mass * weights) + weights * (mass.sum() - np.cumsum(mass))
    return float(levels[np.argmax(overlap**2 / np.maximum(weights, 1e-300))])


class Regenerating(ABC):
    """A sampler that knows each move's chance of beginning a tour."""

    @abstractmethod
    def _moves(self, state: Any, n: int, rng: np.random.Generator) -> tuple[Array, Array | None, Any]:
        """The next `n` rows, their chances if it has any, and the next state."""

    def sample(self, state: Any, n: int, rng: np.random.Generator) -> tuple[Draws, Any]:
        draws, chances, state = self._moves(state, n, rng)
        return Draws(draws, regenerations=None if chances is None else tour_starts(chances, rng)), state
