"""Two samplers of the logit-normal model's effects u, given the data, β and σ². Both mark regenerations.

`logit_model.py` defines the model, and `minorization.py` defines w, c and ν. The samplers are those compared
by Jones, with Flegal, Johnson and Neath (2010).
"""

import math
from functools import partial

import numpy as np

from halfwidth.samplers.arguments import bad_argument, between
from halfwidth.samplers.compiled import compiled
from halfwidth.samplers.componentwise import ComponentWise, Proposals, Sweeps
from halfwidth.samplers.independence import independence_steps
from halfwidth.samplers.logit_model import MAX_VARIANCE, LogitNormalData, group_log_likelihood
from halfwidth.samplers.minorization import (
    Regenerating,
    accepted_log_chance,
    best_level,
    box_log_chance,
    draw_from_nu,
)
from halfwidth.samplers.walk import RandomWalk, State, last_state
from halfwidth_core.arrays import Array

_FROM_PRIOR = 0.05
"""This share of an adapted proposal is still the prior, which keeps w bounded and the tours' tails light."""
_MIN_SD_SHARE = 0.02
"""The smallest proposal sd, as a share of the prior's. It lets an effect that hardly moved recover."""


def checked_data(data: LogitNormalData) -> LogitNormalData:
    """Return `data`, after checking its type."""
    if not isinstance(data, LogitNormalData):
        raise bad_argument(f"data must be a LogitNormalData, not {type(data).__name__}")
    return data


class LogitNormal(ComponentWise):
    """A component-wise independence sampler of the logit-normal model's effects, given β and σ².

    Each effect is proposed from its prior N(0, σ²). The effects are independent given the data, so a sweep
    regenerates when every effect does. The parameters are `u1`, `u2`, ..., after the groups' numbers.

    Args:
        data: The cases.
        beta: The slope β.
        variance: The effects' variance σ², below 400.
        adaptive: Whether the proposals follow the draws' means and 110% of their sds. Tours are then far
            shorter.

    Raises:
        InputError: `data` isn't a `LogitNormalData`, `variance` is out of range, or β·x is beyond ±150.
    """

    _warm_up = 1000

    def __init__(
        self, data: LogitNormalData, beta: float, variance: float, *, adaptive: bool = False
    ) -> None:
        self._data = checked_data(data)
        self._beta = beta
        self._adaptive = adaptive
        self._sd = math.sqrt(between("variance", variance, 0, MAX_VARIANCE))
        self.parameters = list(data._names)
        width = len(self.parameters)
        self._first = self._proposals(np.zeros(width), np.full(width, self._sd))

    def _proposals(self, mean: Array, sd: Array) -> Proposals:
        proposals = Proposals(mean, np.maximum(sd, _MIN_SD_SHARE * self._sd), np.zeros_like(mean))
        # Each effect's c is chosen by quadrature, on a grid of z sds from its proposal's mean.
        z = np.linspace(-5, 5, 201)
        log_weights = self._log_weights(mean + proposals.sd * z[:, None], proposals)
        levels = [best_level(column, np.exp(-z * z / 2)) for column in log_weights.T]
        return proposals._replace(level=np.array(levels))

    def _propose(self, proposals: Proposals, n: int, rng: np.random.Generator) -> Array:
        """Return `n` proposals for each effect."""
        z = rng.standard_normal((n, len(proposals.mean)))
        if not self._adaptive:
            return self._sd * z
        return np.where(rng.random(z.shape) < _FROM_PRIOR, self._sd * z, proposals.mean + proposals.sd * z)

    def _log_weights(self, u: Array, proposals: Proposals) -> Array:
        """Return log(w/c), where w is the likelihood times the prior over the proposal."""
        log_weights: Array = self._data._log_likelihoods(u, self._beta) - proposals.level
        if self._adaptive:
            # The proposal mixes the prior with a fitted normal. `log_ratio` is log(fitted / prior).
            z = (u - proposals.mean) / proposals.sd
            log_ratio = ((u / self._sd) ** 2 - z**2) / 2 + np.log(self._sd / proposals.sd)
            log_weights -= np.logaddexp(math.log(_FROM_PRIOR), math.log1p(-_FROM_PRIOR) + log_ratio)
        return log_weights

    def _sweeps(self, point: Array, proposals: Proposals, n: int, rng: np.random.Generator) -> Sweeps:
        u = np.vstack([point, self._propose(proposals, n, rng)])
        rows, log_chances = independence_steps(self._log_weights(u, proposals), rng)
        return np.take_along_axis(u, rows, 0), log_chances

    def _draw_tour_start(self, proposals: Proposals, rng: np.random.Generator) -> Array:
        def propose(i: int, n: int) -> tuple[Array, Array]:
            u = self._propose(proposals, n, rng)
            return u[:, i], self._log_weights(u, proposals)[:, i]

        groups = range(len(proposals.mean))
        return np.array([draw_from_nu(partial(propose, i), rng) for i in groups])


@compiled
def _log_density(u: Array, odds: Array, edges: Array, successes: Array, variance: float) -> float:
    """The log density of the effects given the data, up to a constant."""
    total = 0.0
    for i in range(len(u)):
        log_likelihood = group_log_likelihood(u[i], odds[edges[i] : edges[i + 1]], successes[i])
        total += log_likelihood - u[i] ** 2 / variance / 2
    return total


class LogitNormalWalk(Regenerating):
    """A random walk on all of the logit-normal model's effects at once, given β and σ².

    It can regenerate only on an accepted move into a box around the posterior mean. That is so rare, whatever
    the box, that the regenerative estimator is of no use. The sampler is here to show that failure.

    Args:
        data: The cases.
        beta: The slope β.
        variance: The effects' variance σ², below 400.
        scale: The standard deviation of the normal step in each effect.
        box: How many posterior sds the box reaches either way.

    Raises:
        InputError: `scale` or `box` isn't positive, or `LogitNormal` would refuse the other arguments.
    """

    def __init__(
        self, data: LogitNormalData, beta: float, variance: float, *, scale: float = 0.5, box: float = 0.5
    ) -> None:
        pilot = LogitNormal(data, beta, variance)
        rng = np.random.default_rng(0)
        pilot_output, _ = pilot.sample(pilot.start(rng, 0), 10_000, rng)
        self.parameters = pilot.parameters
        self._scale = between("scale", scale)
        self._centre = np.asarray(pilot_output.draws).mean(0)
        self._reach = between("box", box) * np.asarray(pilot_output.draws).std(0)
        args = data._odds(beta), data._edges, data._successes, float(variance)
        self._walk = RandomWalk(_log_density, self._centre, scale=scale, args=args)
        # For a symmetric proposal w is the density itself, so log c is a typical log density in the box.
        self._level = _log_density(self._centre + self._reach / 2, *args)

    def start(self, rng: np.random.Generator, chain: int) -> State:
        """Return a first state for `chain`, drawn with `rng` near the posterior mean."""
        return self._walk.start(rng, chain)

    def _moves(self, state: State, n: int, rng: np.random.Generator) -> tuple[Array, Array, State]:
        path = self._walk._path(state, n, rng)
        offsets = path.points - self._centre
        log_weights = path.log_densities - self._level
        log_chances = box_log_chance(offsets[:-1] / self._scale**2, offsets[1:], self._reach)
        log_chances += accepted_log_chance(log_weights[:-1], log_weights[1:])
        accepted = (path.points[1:] == path.proposed).all(1)
        return path.points[1:], np.where(accepted, log_chances, -np.inf), last_state(path)
