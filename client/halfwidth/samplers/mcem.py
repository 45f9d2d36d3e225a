"""Ascent-based Monte Carlo EM for the logit-normal model (Caffo, Jank and Jones 2005).

Each iteration draws R tours of the effects, and maximises their mean complete log-likelihood. Its gain ΔQ
is a mean over those draws, and so has a regenerative MCSE. While ΔQ - z·MCSE ≤ 0 the ascent is in doubt, and
tours are added. The next R is what would show the same gain again. EM ends when ΔQ + z·MCSE < tolerance.

EM slows down short of the maximum, by a distance that no MCSE covers. So the answer comes from Newton steps
θ + I⁻¹·(mean score) on fresh tours, with Louis's (1982) information I. Such a step is a mean too.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from halfwidth.samplers.arguments import between, count
from halfwidth.samplers.data import bad_data
from halfwidth.samplers.logit_model import MAX_VARIANCE, LogitNormalData
from halfwidth.samplers.logit_normal import LogitNormal, checked_data
from halfwidth.summary import summarize
from halfwidth_core.arrays import Array
from halfwidth_core.errors import HalfwidthError
from halfwidth_core.models.summary import Estimate

_ASCENT = _POWER = float(special.ndtri(0.75))
_END = float(special.ndtri(0.95))
_MAX_VALUES = 50_000_000
_MAX_ITERATIONS = 500
_MAX_NEWTON_STEPS = 12
_MIN_FINAL_DRAWS = 20_000
_MIN_FINAL_TOURS = 50
_MAX_FINAL_GROWTH = 27
_CERTAIN = 10


@dataclass(frozen=True)
class Iteration:
    beta: float
    variance: float
    tours: int
    draws: int
    gain: float
    """ΔQ."""
    mcse: float


@dataclass(frozen=True)
class MaximumLikelihood:
    """The intervals are for the exact maximum of the likelihood, not for the model's true parameters."""

    beta: Estimate
    variance: Estimate
    iterations: list[Iteration] = field(repr=False)


def _failed(detail: str) -> HalfwidthError:
    return HalfwidthError("em_failed", f"Monte Carlo EM failed: {detail}")


class _Tours:
    """One chain of effects at fixed parameters, extended on demand."""

    def __init__(self, sampler: LogitNormal, rng: np.random.Generator) -> None:
        self._sampler, self._rng, self._state = sampler, rng, sampler.start(rng, 0)
        self._blocks: list[Array] = []
        self._starts, self._draws = np.empty(0, int), 0

    def first(self, tours: int) -> tuple[Array, Array]:
        """That many whole tours, then the row that begins the next, and where each begins."""
        while len(self._starts) <= tours:
            if self._draws * len(self._sampler.parameters) > _MAX_VALUES:
                raise _failed(
                    f"{self._draws:,} draws gave {len(self._starts):,} of the {tours:,} tours needed. Tours "
                    "are shorter with adaptive=True and with fewer groups, and a larger tolerance needs fewer"
                )
            n = min(max(256, self._draws // 4), 2**14)
            found, self._state = self._sampler.sample(self._state, n, self._rng)
            self._starts = np.append(self._starts, self._draws + np.asarray(found.regenerations))
            self._blocks.append(np.asarray(found.draws))
            self._draws += n
        starts = self._starts[: tours + 1]
        return np.concatenate(self._blocks)[starts[0] : starts[-1] + 1], starts - starts[0]


def _means(values: Array, starts: Array) -> list[Estimate]:
    summary = summarize(values, estimator="regenerative", regenerations=starts)
    return [parameter.mean for parameter in summary.parameters]


def _best_beta(data: LogitNormalData, u: Array, beta: float) -> float:
    unit = 1 / math.sqrt(np.mean(data._x**2))
    for _ in range(100):
        score, curvature = (float(part.mean()) for part in data._slopes(u, beta))
        step = float(np.clip(score / curvature, -unit, unit))
        beta += step
        # Newton's error after a step is of the order of its square.
        if abs(step) < 0.01 * unit:
            return beta
    raise _failed("the M-step didn't converge")


def _ascend(
    data: LogitNormalData, chain: _Tours, old: tuple[float, float], tours: int, tolerance: float
) -> Iteration:
    while True:
        u, starts = chain.first(tours)
        new = _best_beta(data, u[:-1], old[0]), float(np.mean(u[:-1] ** 2))
        gain = _means(data._complete(u, *new) - data._complete(u, *old), starts)[0]
        found = Iteration(*new, tours, len(u) - 1, gain.estimate or 0, gain.mcse or math.inf)
        if found.gain > _ASCENT * found.mcse or found.gain + _END * found.mcse < tolerance:
            return found
        tours += math.ceil(tours / 3)


def _newton(
    data: LogitNormalData, u: Array, starts: Array, beta: float, variance: float
) -> tuple[list[Estimate], float]:
    """The step's end, and how many MCSEs the information is above 0 in its weakest direction."""
    squares, groups = (u * u).sum(1) / variance, u.shape[1]
    score, curvature = data._slopes(u, beta)
    scores = np.column_stack([score, (squares - groups) / variance / 2])
    curvatures = np.column_stack([curvature, (squares - groups / 2) / variance**2])
    information = np.diag(curvatures.mean(0)) - np.cov(scores.T)
    unit = 1 / np.sqrt([curvature.mean(), groups / 2 / variance**2])
    weakest = unit * np.linalg.eigh(information * np.outer(unit, unit))[1][:, 0]
    along = curvatures @ weakest**2 - ((scores - scores.mean(0)) @ weakest) ** 2
    ends = [beta, variance] + scores @ np.linalg.inv(information)
    *found, least = _means(np.column_stack([ends, along]), starts)
    return found, (least.estimate or 0) / (least.mcse or math.inf)


def _finish(
    data: LogitNormalData, chain: Callable[[float, float], _Tours], last: Iteration, tours: int
) -> list[Estimate]:
    """Newton steps, until one is within its own noise. The information is a difference, so it needs care."""
    tours = max(tours, _MIN_FINAL_TOURS, math.ceil(_MIN_FINAL_DRAWS * last.tours / last.draws))
    at, most = np.array([last.beta, last.variance]), _MAX_FINAL_GROWTH * tours
    for step in range(_MAX_NEWTON_STEPS):
        found, certainty = _newton(data, *chain(*at).first(tours), *at)
        move, errors = np.array([[e.estimate for e in found], [e.mcse for e in found]], dtype=float)
        move -= at
        if certainty < _CERTAIN:
            if tours == most:
                break
            tours = min(3 * tours, most)
        elif step and (np.abs(move) < 4 * errors).all():
            return found
        if certainty > 3:
            at += move / max(1, 2 * abs(move[1]) / at[1])
    raise _failed(
        f"the likelihood is too flat near (β, σ²) = ({at[0]:.3g}, {at[1]:.3g}) to place its maximum. "
        "A lower tolerance may help, unless the groups hardly differ"
    )


def _without_effects(data: LogitNormalData) -> float:
    """The β of a plain logistic regression. Data whose maximum is at an edge are refused."""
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
    """The maximum-likelihood β and σ², each with its Monte Carlo error.

    It starts from σ² = 1 and the β of a logistic regression without effects.

    Args:
        adaptive: Whether the sampler of the effects, `LogitNormal`, adapts.
        tours: For the first iteration. Later ones choose their own number, and never a lower one.
        tolerance: The gain in log-likelihood at which EM ends. A lower one takes more tours, and so leaves
            a smaller error.
    """
    at, iterations = (_without_effects(checked_data(data)), 1.0), list[Iteration]()
    tours, tolerance = count("tours", tours, 2), between("tolerance", tolerance)
    rng = np.random.default_rng(None if seed is None else count("seed", seed, 0))

    def chain(beta: float, variance: float) -> _Tours:
        return _Tours(LogitNormal(data, beta, variance, adaptive=adaptive), rng)

    while not iterations or iterations[-1].gain + _END * iterations[-1].mcse >= tolerance:
        if len(iterations) == _MAX_ITERATIONS or at[1] >= MAX_VARIANCE:
            raise _failed(f"it was still moving after {len(iterations)} iterations, at (β, σ²) = {at}")
        iterations.append(last := _ascend(data, chain(*at), at, tours, tolerance))
        wanted = ((_ASCENT + _POWER) * last.mcse / max(last.gain, _ASCENT * last.mcse)) ** 2
        at, tours = (last.beta, last.variance), math.ceil(last.tours * max(1, wanted))
    beta, variance = _finish(data, chain, last, tours)
    return MaximumLikelihood(beta, variance, iterations)
