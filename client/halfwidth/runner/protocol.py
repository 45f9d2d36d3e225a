"""The interface that `run_until` needs from a sampler."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Draws:
    """Draws with more information about their rows. `Sampler.sample` may return it in place of an array.

    Attributes:
        draws: The rows, with the shape `(draws, parameters)`.
        regenerations: The numbers of the rows that begin a new tour, counted from 0 within `draws`.
        log_weights: Each row's log importance weight, up to one constant that all chains share.
        divergences: The numbers of the rows whose transition diverged. Any after the burn-in make the run
            doubtful.
    """

    draws: ArrayLike
    _: KW_ONLY
    regenerations: ArrayLike | None = None
    log_weights: ArrayLike | None = None
    divergences: ArrayLike | None = None


class Sampler(Protocol):
    """Any object with `parameters`, `start` and `sample`. It needn't inherit from this class.

    It may also have the attributes `controls` or `ensemble`, which become those fields of the run's spec.

    Keep everything that changes as a chain runs in its state, and take all randomness from `rng`. The sampler
    and the state are pickled, so that a chain can go on in any process. `run_until` has an example.
    """

    @property
    def parameters(self) -> Sequence[str]:
        """The names of the columns."""

    def start(self, rng: np.random.Generator, chain: int, /) -> Any:
        """Return a chain's first state, which may be any object that can be pickled.

        Args:
            rng: The chain's random generator.
            chain: The chain's number, from 0.
        """

    def sample(self, state: Any, n: int, rng: np.random.Generator, /) -> tuple[ArrayLike | Draws, Any]:
        """Advance a chain.

        Args:
            state: What `start`, or the previous call of `sample`, returned for this chain.
            n: How many iterations to run.
            rng: The chain's random generator.

        Returns:
            The draws, with the shape `(n, parameters)`, and the state after them.
        """
