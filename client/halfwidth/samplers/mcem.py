"""Ascent-based Monte Carlo EM for the logit-normal model (Caffo, Jank and Jones 2005).

Each iteration draws R tours of the effects, and maximises their mean complete log-likelihood. Its gain ΔQ
is a mean over those draws, and so has a regenerative MCSE. While ΔQ - z·MCSE ≤ 0 the ascent is in doubt, and
tours are added. The next R is what would show the same gain again. EM ends when ΔQ + z·MCSE < tolerance.

EM slows down short of the maximum, by a distance that no MCSE covers. So the answer comes from Newton steps
θ + I⁻¹·(mean score) on fresh tours, with Louis's (1982) information I. Such a step is a mean too,
and so has an MCSE. Throughout, θ is (β, σ²).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from halfwidth.samplers.arguments import between
from halfwidth.samplers.data import bad_data
from halfwidth.samplers.logit_model import MAX_VARIANCE, LogitNormalData
from halfwidth.samplers.logit_normal import LogitNormal, checked_data
from halfwidth.summary import summarize
from halfwidth.validation import seed_from, whole_number
from halfwidth_core.arrays import Array
from halfwidth_core.errors import HalfwidthError
from halfwidth_core.models.summary import Estimate

_Z_ASCENT = float(special.ndtri(0.75))
"""The z of the test that ΔQ is positive. A higher one allows fewer false ascents, and takes more tours."""
_Z_END = float(special.ndtri(0.95))
"""The z of the test that ΔQ is below the tolerance."""
_MAX_VALUES = 50_000_000
"""The most numbers that one chain may hold, which is 400 MB."""
_MAX_ITERATIONS = 500
_MAX_NEWTON_STEPS = 12

# The information is a difference of two noisy terms, so Newton steps need many draws.
_MIN_NEWTON_DRAWS = 20_000
_MIN_NEWTON_TOURS = 50
_MAX_NEWTON_GROWTH = 27
"""The factor by which the tours may grow, before the likelihood is judged too flat."""
_Z_TO_STEP = 3
"""How many MCSEs the information must be above 0 for a Newton step to be taken."""
_Z_TO_REPORT = 10
"""The same for a step's end to be the answer. Its MCSE ignores the information's error, so this is high."""

Theta = tuple[float, float]


@dataclass(frozen=True)
class Iteration:
    """One iteration of EM.

    Attributes:
        beta: β after the iteration.
        variance: σ² after the iteration.
        tours: The number of tours that it used.
        draws: The number of draws in those tours.
        gain: ΔQ, the rise in the mean complete-data log-likelihood.
        mcse: The Monte Carlo standard error of `gain`.
    """

    beta: float
    variance: float
    tours: int
    draws: int
    gain: float
    mcse: float


@dataclass(frozen=True)
class MaximumLikelihood:
    """The result of `monte_carlo_em`.

    The intervals are for the exact maximum of the likelihood, not for the model's true parameters.

    Attributes:
        beta: The estimate of β, with its Monte Carlo error.
        variance: The estimate of σ², with its Monte Carlo error.
        iterations: EM's iterations, in order.
    """

    beta: Estimate
    variance: Estimate
    iterations: list[Iteration] = field(repr=False)


def _em_error(detail: str) -> HalfwidthError:
    return HalfwidthError("em_failed", f"Monte Carlo EM failed: {detail}")


class _Chain:
    """One chain of effects at a fixed θ, which is extended as more tours are needed."""

    def __init__(self, sampler: LogitNormal, rng: np.random.Generator) -> None:
        self._sampler = sampler
        self._rng = rng
        self._state = sampler.start(rng, 0)
        self._blocks: list[Array] = []
        self._starts = np.empty(0, int)
        self._draws = 0

    def first_tours(self, tours: int) -> tuple[Array, Array]:
        """Return the draws of that many whole tours, and the rows at which tours start.

        The last row is the start of the next tour, which marks the last whole one as complete.
        """
        while len(self._starts) <= tours:
            if self._draws * len(self._sampler.parameters) > _MAX_VALUES:
                raise _em_error(
                    f"{self._draws:,} draws gave {len(self._starts):,} of the {tours:,} tours needed. Tours "
                    "are shorter with adaptive=True and with fewer groups, and a larger tolerance needs fewer"
                )
            n = min(max(256, self._draws // 4), 2**14)
            output, self._state = self._sampler.sample(self._state, n, self._rng)
            self._starts = np.append(self._starts, self._draws + np.asarray(output.regenerations))
            self._blocks.append(np.asarray(output.draws))
            self._draws += n
        starts = self._starts[: tours + 1]
        return np.concatenate(self._blocks)[starts[0] : starts[-1] + 1], starts - starts[0]


def _regenerative_means(values: Array, starts: Array) -> list[Estimate]:
    """Return each column's mean and MCSE, from the tours that begin at the rows `starts`."""
    summary = summarize(values, estimator="regenerative", regenerations=starts)
    return [parameter.mean for parameter in summary.parameters]


def _best_beta(data: LogitNormalData, u: Array, beta: float) -> float:
    """The M-step for β: maximise the mean log-likelihood over the draws `u`, by Newton steps from `beta`."""
    max_step = 1 / math.sqrt(np.mean(data._x**2))
    for _ in range(100):
        score, curvature = (float(part.mean()) for part in data._beta_derivatives(u, beta))
        step = float(np.clip(score / curvature, -max_step, max_step))
        beta += step
        # Newton's error after a step is of the order of its square.
        if abs(step) < 0.01 * max_step:
            return beta
    raise _em_error("the M-step didn't converge")


def _em_step(data: LogitNormalData, chain: _Chain, old: Theta, tours: int, tolerance: float) -> Iteration:
    """Make one iteration from `old`, adding tours until its gain is surely positive or surely negligible."""
    while True:
        u, starts = chain.first_tours(tours)
        beta = _best_beta(data, u[:-1], old[0])
        variance = float(np.mean(u[:-1] ** 2))
        (gain,) = _regenerative_means(data._log_joint(u, beta, variance) - data._log_joint(u, *old), starts)
        iteration = Iteration(beta, variance, tours, len(u) - 1, gain.estimate or 0, gain.mcse or math.inf)
        if iteration.gain > _Z_ASCENT * iteration.mcse or _has_converged(iteration, tolerance):
            return iteration
        tours += math.ceil(tours / 3)


def _has_converged(iteration: Iteration, tolerance: float) -> bool:
    return iteration.gain + _Z_END * iteration.mcse < tolerance


def _newton_step(
    data: LogitNormalData, u: Array, starts: Array, theta: Array
) -> tuple[list[Estimate], float]:
    """Take one Newton step from `theta`, using the tours in `u`.

    Returns:
        The new β and σ², and how many MCSEs the information is above 0 in its weakest direction.
    """
    beta, variance = theta
    groups = u.shape[1]
    squares = (u * u).sum(1) / variance
    score, curvature = data._beta_derivatives(u, beta)
    scores = np.column_stack([score, (squares - groups) / variance / 2])
    curvatures = np.column_stack([curvature, (squares - groups / 2) / variance**2])
    # Louis's formula: the mean complete-data information, less the covariance of the scores.
    information = np.diag(curvatures.mean(0)) - np.cov(scores.T)
    step_ends = theta + scores @ np.linalg.inv(information)

    # The information in its weakest direction is also a mean of one term a draw, and so has an MCSE.
    unit = 1 / np.sqrt([curvature.mean(), groups / 2 / variance**2])
    direction = unit * np.linalg.eigh(information * np.outer(unit, unit))[1][:, 0]
    terms = curvatures @ direction**2 - ((scores - scores.mean(0)) @ direction) ** 2
    *estimates, weakest = _regenerative_means(np.column_stack([step_ends, terms]), starts)
    return estimates, (weakest.estimate or 0) / (weakest.mcse or math.inf)


def _refine_by_newton(
    data: LogitNormalData, new_chain: Callable[[float, float], _Chain], last: Iteration, tours: int
) -> list[Estimate]:
    """Take Newton steps from EM's `last` iteration until one is within its own noise. Return β and σ²."""
    tours = max(tours, _MIN_NEWTON_TOURS, math.ceil(_MIN_NEWTON_DRAWS * last.tours / last.draws))
    max_tours = _MAX_NEWTON_GROWTH * tours
    theta = np.array([last.beta, last.variance])
    for step in range(_MAX_NEWTON_STEPS):
        u, starts = new_chain(*theta).first_tours(tours)
        estimates, information_z = _newton_step(data, u, starts, theta)
        move = np.array([end.estimate for end in estimates], dtype=float) - theta
        mcses = np.array([end.mcse for end in estimates], dtype=float)
        if information_z < _Z_TO_REPORT:
            if tours == max_tours:
                break
            tours = min(3 * tours, max_tours)
        elif step > 0 and (np.abs(move) < 4 * mcses).all():
            return estimates
        if information_z > _Z_TO_STEP:
            # A step is shortened so that it changes σ² by at most a half, which keeps σ² positive.
            theta += move / max(1, 2 * abs(move[1]) / theta[1])
    raise _em_error(
        f"the likelihood is too flat near (β, σ²) = ({theta[0]:.3g}, {theta[1]:.3g}) to place its maximum. "
        "A lower tolerance may help, unless the groups hardly differ"
    )


def _beta_without_effects(data: LogitNormalData) -> float:
    """Return the β of a plain logistic regression. Refuse data whose likelihood has no interior maximum."""
    signed = data._x * (2 * data._y - 1)
    if (signed >= 0).all() or (signed <= 0).all():
        raise bad_data(
            "the data are separated: the sign of x splits the 0s from the 1s, so beta has no maximum"
        )
    if ((data._successes == 0) | (data._successes == np.diff(data._edges))).all():
        raise bad_data(
            "the data are separated: no group has both a 0 and a 1, so the variance has no maximum"
        )
    beta = _best_beta(data, np.zeros((1, len(data._names))), 0)
    p = special.expit(beta * data._x)
    # Twice the slope of the log-likelihood in σ², at 0.
    if (np.add.reduceat(data._y - p, data._edges[:-1]) ** 2).sum() <= p @ (1 - p):
        raise bad_data(
            "the groups differ no more than chance allows, so the likelihood has a maximum at σ² = 0: "
            f"a plain logistic regression gives β = {beta:.3g}"
        )
    return beta


def monte_carlo_em(
    data: LogitNormalData,
    *,
    adaptive: bool = True,
    tours: int = 25,
    tolerance: float = 1e-3,
    seed: int | None = None,
) -> MaximumLikelihood:
    """Fit the logit-normal model by ascent-based Monte Carlo EM (Caffo, Jank and Jones 2005).

    It starts from σ² = 1 and the β of a logistic regression without effects.

    Args:
        data: The cases.
        adaptive: Whether the sampler of the effects, `LogitNormal`, adapts.
        tours: How many the first iteration uses. Later ones choose their own number, never a lower one.
        tolerance: The gain in log-likelihood at which EM ends. A lower one takes more tours, and so leaves
            a smaller error.
        seed: The same seed gives the same fit.

    Returns:
        The maximum-likelihood `beta` and `variance`, each with its Monte Carlo error, and EM's `iterations`.

    Raises:
        InputError: An argument is invalid, the data are separated, or the maximum is at σ² = 0.
        HalfwidthError: EM doesn't converge, the tours are too long, or the likelihood is too flat.
    """
    theta = _beta_without_effects(checked_data(data)), 1.0
    tours = whole_number("tours", tours, 2)
    tolerance = between("tolerance", tolerance)
    rng = np.random.default_rng(seed_from(seed))

    def new_chain(beta: float, variance: float) -> _Chain:
        return _Chain(LogitNormal(data, beta, variance, adaptive=adaptive), rng)

    iterations: list[Iteration] = []
    while not iterations or not _has_converged(iterations[-1], tolerance):
        if len(iterations) == _MAX_ITERATIONS or theta[1] >= MAX_VARIANCE:
            raise _em_error(f"it was still moving after {len(iterations)} iterations, at (β, σ²) = {theta}")
        last = _em_step(data, new_chain(*theta), theta, tours, tolerance)
        iterations.append(last)
        theta = last.beta, last.variance
        # Enough tours to detect the same gain again. The z for the test's power equals that for its level.
        growth = (2 * _Z_ASCENT * last.mcse / max(last.gain, _Z_ASCENT * last.mcse)) ** 2
        tours = math.ceil(last.tours * max(1, growth))
    beta, variance = _refine_by_newton(data, new_chain, last, tours)
    return MaximumLikelihood(beta, variance, iterations)
