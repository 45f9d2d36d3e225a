"""Two samplers of the logit-normal model's effects u, given the data, β and σ². Both mark regenerations."""

import math
from functools import partial

import numpy as np

from halfwidth.samplers.arguments import bad_argument, between
from halfwidth.samplers.compiled import compiled
from halfwidth.samplers.componentwise import ComponentWise, Proposals
from halfwidth.samplers.independence import first_kept, scan
from halfwidth.samplers.logit_model import MAX_VARIANCE, LogitNormalData, group_likelihood
from halfwidth.samplers.minorization import Regenerating, acceptance_chance, best_level, box_chance
from halfwidth.samplers.walk import RandomWalk, State, end_of
from halfwidth_core.arrays import Array

_FROM_PRIOR = 0.05
"""This share of an adapted proposal is still the prior, which keeps w bounded and the tours' tails light."""
_NARROWEST = 0.02


def checked_data(data: LogitNormalData) -> LogitNormalData:
    if not isinstance(data, LogitNormalData):
        raise bad_argument(f"data must be a LogitNormalData, not {type(data).__name__}")
    return data


class LogitNormal(ComponentWise):
    """The component-wise independence sampler, which proposes each effect from its prior N(0, `variance`).

    The target factorises, so a sweep that takes every proposal regenerates if every component does. If
    `adaptive`, the proposals follow the draws' means and 110% of their sds, and tours are far shorter.
    """

    _warm_up = 1000

    def __init__(
        self, data: LogitNormalData, beta: float, variance: float, *, adaptive: bool = False
    ) -> None:
        self._data, self._beta, self._adaptive = checked_data(data), beta, adaptive
        self._sd = math.sqrt(between("variance", variance, 0, MAX_VARIANCE))
        self.parameters = list(data._names)
        width = len(self.parameters)
        self._first = self._proposals(np.zeros(width), np.full(width, self._sd))

    def _proposals(self, mean: Array, sd: Array) -> Proposals:
        using = Proposals(mean, np.maximum(sd, _NARROWEST * self._sd), np.zeros_like(mean))
        z = np.linspace(-5, 5, 201)
        weights = self._weights(mean + using.sd * z[:, None], using)
        return using._replace(
            level=np.array([best_level(column, np.exp(-z * z / 2)) for column in weights.T])
        )

    def _propose(self, using: Proposals, n: int, rng: np.random.Generator) -> Array:
        z = rng.standard_normal((n, len(using.mean)))
        if not self._adaptive:
            return self._sd * z
        return np.where(rng.random(z.shape) < _FROM_PRIOR, self._sd * z, using.mean + using.sd * z)

    def _weights(self, u: Array, using: Proposals) -> Array:
        """log(w/c), where w is the likelihood times the prior over the proposal."""
        weights: Array = self._data._likelihoods(u, self._beta) - using.level
        if self._adaptive:
            fitted = ((u / self._sd) ** 2 - ((u - using.mean) / using.sd) ** 2) / 2 + np.log(
                self._sd / using.sd
            )
            weights -= np.logaddexp(math.log(_FROM_PRIOR), math.log1p(-_FROM_PRIOR) + fitted)
        return weights

    def _sweeps(
        self, point: Array, using: Proposals, n: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        u = np.vstack([point, self._propose(using, n, rng)])
        held, chances = scan(self._weights(u, using), rng)
        return np.take_along_axis(u, held, 0), chances

    def _fresh(self, using: Proposals, rng: np.random.Generator) -> Array:
        def propose(i: int, n: int) -> tuple[Array, Array]:
            u = self._propose(using, n, rng)
            return u[:, i], self._weights(u, using)[:, i]

        return np.array([first_kept(partial(propose, i), rng) for i in range(len(using.mean))])


@compiled
def _log_density(u: Array, odds: Array, edges: Array, successes: Array, variance: float) -> float:
    total = 0.0
    for i in range(len(u)):
        total += (
            group_likelihood(u[i], odds[edges[i] : edges[i + 1]], successes[i]) - u[i] ** 2 / variance / 2
        )
    return total


class LogitNormalWalk(Regenerating):
    """A random walk on all the effects at once, with steps N(0, `scale`²·I).

    It can regenerate only on an accepted move into a box, `box` sds either side of the posterior mean.
    That is so rare, whatever the box, that the regenerative estimator is of no use: it is here to show that.
    """

    def __init__(
        self,
        data: LogitNormalData,
        beta: float,
        variance: float,
        *,
        scale: float = 0.5,
        box: float = 0.5,
    ) -> None:
        pilot, rng = LogitNormal(data, beta, variance), np.random.default_rng(0)
        rows = np.asarray(pilot.sample(pilot.start(rng, 0), 10_000, rng)[0].draws)
        self.parameters, self._scale = pilot.parameters, between("scale", scale)
        self._centre, self._reach = rows.mean(0), between("box", box) * rows.std(0)
        args = data._odds(beta), data._edges, data._successes, float(variance)
        self._walk = RandomWalk(_log_density, self._centre, scale=scale, args=args)
        self._level = _log_density(self._centre + self._reach / 2, *args)

    def start(self, rng: np.random.Generator, chain: int) -> State:
        return self._walk.start(rng, chain)

    def _moves(self, state: State, n: int, rng: np.random.Generator) -> tuple[Array, Array, State]:
        path = self._walk._path(state, n, rng)
        offsets, heights = path.points - self._centre, path.heights - self._level
        chances = box_chance(offsets[:-1] / self._scale**2, offsets[1:], self._reach)
        chances += acceptance_chance(heights[:-1], heights[1:])
        taken = (path.points[1:] == path.proposed).all(1)
        return path.points[1:], np.where(taken, chances, -np.inf), end_of(path)
