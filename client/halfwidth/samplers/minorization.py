"""Finds a chain's regenerations after its draws are made (Mykland, Tierney and Yu 1995).

A minorization is a bound P(x, dy) ≥ s(x)·ν(dy) on the transition kernel P, where ν is a distribution. Given
one, a move from x to y is a regeneration with the chance s(x)·ν(dy) / P(x, dy). The chain then starts afresh
from ν, so the tours between regenerations are independent.

For Metropolis-Hastings, w(x) is the target's density over the proposal's, and c is a constant that the bound
is free to choose. The "level" is log c.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from halfwidth.runner.protocol import Draws
from halfwidth.samplers.arguments import bad_argument
from halfwidth_core.arrays import Array


def pick_rows(log_chances: Array, rng: np.random.Generator) -> Array:
    """Pick each row independently, with probability min(1, exp(log_chance)). Return the rows' numbers."""
    return np.flatnonzero(-rng.standard_exponential(len(log_chances)) < log_chances)


def draw_from_nu(propose: Callable[[int], tuple[Array, Array]], rng: np.random.Generator) -> Array:
    """Draw from ν ∝ proposal·min(1, w/c) by rejection. `propose(n)` gives n points and their log(w/c)."""
    for size in (2**k for k in range(4, 21)):
        points, log_weights = propose(size)
        accepted = pick_rows(log_weights, rng)
        if len(accepted):
            return np.array(points[accepted[0]])
    raise bad_argument("no proposal in a million lay where the target has mass: use one nearer the target")


def box_log_chance(tilt: Array, offset: Array, reach: Array) -> Array:
    """Return the log chance of regeneration where ν is a reference density, restricted to a box.

    The move's density must be proportional to the reference times exp(tilt·offset). The chance is that
    factor's minimum over the box, divided by its value at the new point. Outside the box it is zero.

    Args:
        tilt: One row for each move.
        offset: Each new point, less the centre of the box.
        reach: Half of the box's width on each axis.
    """
    inside = (np.abs(offset) <= reach).all(-1)
    return np.where(inside, -(np.abs(tilt) * reach + tilt * offset).sum(-1), -np.inf)


def accepted_log_chance(before: Array, after: Array) -> Array:
    """Return the log chance that an accepted move from x to y is a regeneration.

    The chance is min(1, c/w(x)) · min(1, w(y)/c) / min(1, w(y)/w(x)). `before` is log(w(x)/c), and `after`
    is log(w(y)/c).
    """
    return np.asarray(np.minimum(-before, 0) + np.minimum(after, 0) - np.minimum(after - before, 0))


def best_level(log_weights: Array, mass: Array) -> float:
    """Return the log c that gives the most tours, which is the one that maximises E[min(w, c)]² / c.

    The expectation is over proposals with these `log_weights`, whose probabilities are proportional to
    `mass`. Each of their weights is tried as c.
    """
    order = np.argsort(log_weights)
    levels = log_weights[order]
    sorted_mass = mass[order]
    c = np.exp(levels - levels[-1])
    expected_min = np.cumsum(sorted_mass * c) + c * (sorted_mass.sum() - np.cumsum(sorted_mass))
    return float(levels[np.argmax(expected_min**2 / np.maximum(c, 1e-300))])


class Regenerating(ABC):
    """The base of samplers that can compute each move's chance of being a regeneration."""

    @abstractmethod
    def _moves(self, state: Any, n: int, rng: np.random.Generator) -> tuple[Array, Array | None, Any]:
        """Return the next `n` draws, their log chances of regeneration (or `None`), and the next state."""

    def sample(self, state: Any, n: int, rng: np.random.Generator) -> tuple[Draws, Any]:
        """Return the `n` draws that follow `state`, with their regenerations, and the state after them.

        All randomness comes from `rng`.
        """
        draws, log_chances, next_state = self._moves(state, n, rng)
        tour_starts = None if log_chances is None else pick_rows(log_chances, rng)
        return Draws(draws, regenerations=tour_starts), next_state
