"""The independence sampler, with regeneration (Mykland, Tierney and Yu 1995).

Proposals come from a fixed density p, and a point has the weight w = π / p, where π is the target. A move
from x to y is accepted with probability min(1, w(y) / w(x)). For any constant c, the minorization is

    s(x) ∝ min(1, c / w(x)),    ν(y) ∝ p(y)·min(1, w(y) / c).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from halfwidth.samplers.arguments import bad_argument, column_names, finite_array
from halfwidth.samplers.compiled import compiled
from halfwidth.samplers.density import Density, LogDensity
from halfwidth.samplers.minorization import Regenerating, accepted_log_chance, best_level, draw_from_nu
from halfwidth.samplers.pilot import fit_pilot
from halfwidth.samplers.steps import Steps
from halfwidth_core.arrays import Array

State = tuple[Array, float]
"""A point and its log(w/c)."""

_TRIALS = 2000
"""Proposals drawn to choose c. More of them give a better c, and make the sampler slower to build."""


@compiled
def _current_rows(log_weights: Array, exponentials: Array) -> Array:
    """Return, for each step and column, the row of the last accepted proposal. Row 0 is the start.

    `exponentials` holds -log U for uniform U, so the test below is the usual U < w(y) / w(x).
    """
    rows = np.zeros(log_weights.shape, np.int64)
    for t in range(1, len(rows)):
        for i in range(log_weights.shape[1]):
            last = rows[t - 1, i]
            rows[t, i] = t if log_weights[last, i] - log_weights[t, i] < exponentials[t - 1, i] else last
    return rows


def independence_steps(log_weights: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Run one independence sampler for each column of `log_weights`.

    Args:
        log_weights: log(w/c). Row 0 is for the current state, and the other n rows are for the proposals.
        rng: Decides which proposals are accepted.

    Returns:
        The row at which each sampler stands after each step, and the log chance that all of them regenerate
        in that step.
    """
    n = len(log_weights) - 1
    rows = _current_rows(log_weights, rng.standard_exponential((n, log_weights.shape[1])))
    all_moved = np.flatnonzero((rows[1:] != rows[:-1]).all(1))
    before = np.take_along_axis(log_weights, rows[all_moved], 0)
    log_chances = np.full(n, -np.inf)
    log_chances[all_moved] = accepted_log_chance(before, log_weights[all_moved + 1]).sum(1)
    return rows[1:], log_chances


class Distribution(Protocol):
    """The two methods of a frozen `scipy.stats` distribution that a proposal needs."""

    def rvs(self, *, size: int, random_state: np.random.Generator) -> ArrayLike: ...

    def logpdf(self, x: Array, /) -> ArrayLike: ...


class _Student(NamedTuple):
    """A multivariate t `Distribution`: `centre` plus one t step."""

    centre: Array
    steps: Steps

    def rvs(self, *, size: int, random_state: np.random.Generator) -> Array:
        return self.centre + self.steps.draw(random_state, size)

    def logpdf(self, x: Array, /) -> Array:
        return self.steps.log_density(x - self.centre)


class Independence(Regenerating):
    """The independence sampler, which marks its regenerations.

    Every proposal comes from the same distribution, wherever the chain is.

    Args:
        log_density: Maps a 1-D array to its log density up to a constant, or to -inf outside the support.
        start: A point from which a pilot run fits the proposal, a multivariate t on 3 degrees of freedom.
        proposal: In place of `start`, a frozen `scipy.stats` distribution, or anything with its `rvs` and
            `logpdf`. It must reach every mode, and have tails at least as heavy as the target's.
        parameters: The names of the columns.
        args: Passed to `log_density` after the point.

    Raises:
        InputError: Both or neither of `start` and `proposal` are given, the log density is NaN, or the
            proposals miss the target.

    Example:
        >>> import halfwidth as hw
        >>> sampler = Independence(lambda x: -((x[0] - 3) ** 2) / 2, start=0)
        >>> result = hw.run_until(sampler, estimator="regenerative", absolute=0.1, seed=1, workers=1)
        >>> round(result.summary.parameters[0].mean.estimate)
        3
    """

    def __init__(
        self,
        log_density: LogDensity,
        start: ArrayLike | None = None,
        *,
        proposal: Distribution | None = None,
        parameters: Sequence[str] | None = None,
        args: Sequence[Any] = (),
    ) -> None:
        self._density = Density(log_density, args)
        if (start is None) == (proposal is None):
            raise bad_argument("give either a proposal, or a start from which to fit one")
        if proposal is None:
            proposal = self._fit_proposal(np.atleast_1d(finite_array("start", np.asarray(start))))
        elif not (hasattr(proposal, "rvs") and hasattr(proposal, "logpdf")):
            raise bad_argument("proposal must have rvs and logpdf, as scipy.stats.t(3, 0, 2) has")
        self._proposal = proposal
        # With c = 1 for now, the trial gives plain log weights.
        self._level = 0.0
        points, log_weights = self._propose(_TRIALS, np.random.default_rng(0))
        if log_weights.max() == -np.inf:
            raise bad_argument(f"none of {_TRIALS:,} proposals lay where the target has mass")
        self._level = best_level(log_weights, np.ones(_TRIALS))
        self.parameters = column_names(parameters, points.shape[1])

    def _fit_proposal(self, start: Array) -> Distribution:
        """Return a t with the centre and spread that a pilot run from `start` finds."""
        if start.ndim != 1 or not start.size:
            raise bad_argument(f"start must be one point, not the shape {start.shape}")
        self._density.check(start)
        centre, root = fit_pilot(self._density, start)
        return _Student(centre, Steps("t", root, len(start), df=3))

    def _propose(self, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return `n` proposals, and their log(w/c)."""
        drawn = np.asarray(self._proposal.rvs(size=n, random_state=rng), dtype=float)
        points = drawn.reshape(n, -1)
        log_p = np.ravel(self._proposal.logpdf(drawn))
        if len(log_p) != n or not np.isfinite(log_p).all():
            raise bad_argument("the proposal's logpdf must give one finite number for each of its draws")
        return points, self._density.at(points) - log_p - self._level

    def start(self, rng: np.random.Generator, chain: int) -> State:
        """Return a first state for `chain`, drawn with `rng` as the start of a tour is."""

        def propose(n: int) -> tuple[Array, Array]:
            # The weight goes along as a last column, since the state needs it.
            points, log_weights = self._propose(n, rng)
            return np.column_stack([points, log_weights]), log_weights

        row = draw_from_nu(propose, rng)
        return row[:-1], row[-1]

    def _moves(self, state: State, n: int, rng: np.random.Generator) -> tuple[Array, Array, State]:
        point, log_weight = state
        proposed, proposed_log_weights = self._propose(n, rng)
        log_weights = np.append(log_weight, proposed_log_weights)
        rows, log_chances = independence_steps(log_weights[:, None], rng)
        draws = np.vstack([point, proposed])[rows[:, 0]]
        return draws, log_chances, (draws[-1].copy(), log_weights[rows[-1, 0]])
