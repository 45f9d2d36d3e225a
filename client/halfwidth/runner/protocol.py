"""What `run_until` asks of a sampler."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Draws:
    """What `sample` may return in place of a plain array, to say more about its rows."""

    draws: ArrayLike
    _: KW_ONLY
    regenerations: ArrayLike | None = None
    """The numbers of the rows that begin a new tour."""
    log_weights: ArrayLike | None = None
    """An importance weight for each row, up to one constant that all chains share."""
    divergences: ArrayLike | None = None
    """The numbers of the rows whose transition diverged. Any past burn-in make the run doubtful."""


class Sampler(Protocol):
    """Any object with these three members. It may also have `controls` or `ensemble`, as in a run's spec.

    All that changes as a chain runs belongs in its state, and all randomness comes from `rng`. The sampler
    and the state are pickled, so a chain can go on in any process.
    """

    @property
    def parameters(self) -> Sequence[str]:
        """The names of the columns."""

    def start(self, rng: np.random.Generator, chain: int, /) -> Any:
        """The first state of chain number `chain`."""

    def sample(self, state: Any, n: int, rng: np.random.Generator, /) -> tuple[ArrayLike | Draws, Any]:
        """The next `n` iterations as `(n, parameters)`, and the state after them."""
