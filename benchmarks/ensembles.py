"""Ensembles with known answers: healthy ones, and ones with walkers that are frozen or astray.

Each kind yields one step after another, as `(walkers, parameters)`.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np


class Kind(NamedTuple):
    steps: Callable
    """Takes a random generator."""
    truth: float
    """The posterior mean of the first parameter."""


def stretch(log_density, start, rng, warmup=0):
    """emcee's default sampler: the stretch move of Goodman and Weare (2010), on random halves in turn."""
    points = np.array(start, float)
    walkers, width = points.shape
    half = walkers // 2
    levels = log_density(points)
    while True:
        order = rng.permutation(walkers)
        for moving, resting in ((order[:half], order[half:]), (order[half:], order[:half])):
            pick, spread, accept = rng.random((3, half))
            partners = points[resting[(pick * half).astype(int)]]
            factors = (1 + spread) ** 2 / 2
            proposals = partners + factors[:, None] * (points[moving] - partners)
            proposed = log_density(proposals)
            accepted = np.log(accept) < (width - 1) * np.log(factors) + proposed - levels[moving]
            points[moving[accepted]] = proposals[accepted]
            levels[moving[accepted]] = proposed[accepted]
        warmup -= 1
        if warmup < 0:
            yield points.copy()


def normal(walkers, width, rng):
    return stretch(lambda x: -(x**2).sum(1) / 2, rng.standard_normal((walkers, width)), rng)


def exponential(walkers, width, rng):
    def log_density(x):
        return np.where(x.min(1) > 0, -x.sum(1), -np.inf)

    return stretch(log_density, rng.exponential(size=(walkers, width)), rng)


def lognormal(walkers, width, rng):
    """Sampled on the log scale, and reported on its own."""
    return map(np.exp, normal(walkers, width, rng))


def banana(walkers, rng):
    def log_density(x):
        return -(x[:, 0] ** 2 + (x[:, 1] - x[:, 0] ** 2) ** 2) / 2

    start = rng.standard_normal((walkers, 2))
    start[:, 1] += start[:, 0] ** 2
    return stretch(log_density, start, rng)


def autoregressive(walkers, width, rng, strays=0, offset=0, scale=1, during=(0, np.inf)):
    """Independent AR(0.9) walkers. During some steps, the first parameter of a few is scaled and shifted."""
    points = rng.standard_normal((walkers, width))
    step = 0
    while True:
        points = 0.9 * points + np.sqrt(1 - 0.9**2) * rng.standard_normal(points.shape)
        shown = points.copy()
        if during[0] <= step < during[1]:
            shown[:strays, 0] = offset + scale * points[:strays, 0]
        yield shown
        step += 1


_NOISE = np.random.default_rng(0)
_TIMES = np.sort(_NOISE.uniform(0, 30, 60))
_SIGNAL = np.sin(2 * np.pi * _TIMES / 3 + 1) + _NOISE.normal(0, 0.5, len(_TIMES))


def sinusoid_density(x):
    """Of the period, amplitude and phase. The period has side modes, with next to no mass."""
    period, amplitude, phase = x.T[..., None]
    inside = ((x > [2, 0, -2]) & (x < [4.5, 5, 4])).all(1)
    misfit = ((_SIGNAL - amplitude * np.sin(2 * np.pi * _TIMES / period + phase)) ** 2).sum(1)
    return np.where(inside, -2 * misfit, -np.inf)


def sinusoid(rng):
    """A broad start leaves a few walkers in the side modes."""
    return stretch(sinusoid_density, rng.uniform([2.5, 0.5, 0], [3.5, 1.5, 2], (32, 3)), rng, warmup=300)


def _sinusoid_period():
    """By quadrature over the main mode."""
    axes = np.linspace([2.9, 0.3, -0.5], [3.1, 1.7, 2.5], 30).T
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
    levels = sinusoid_density(grid)
    return float(np.average(grid[:, 0], weights=np.exp(levels - levels.max())))


def _astray(walkers=32, **how):
    return Kind(partial(autoregressive, walkers, 1, **how), 0)


HEALTHY = {
    "normal, 8 walkers": Kind(partial(normal, 8, 2), 0),
    "normal, 32 walkers": Kind(partial(normal, 32, 3), 0),
    "normal, 500 walkers": Kind(partial(normal, 500, 3), 0),
    "normal, 500 walkers, 20 parameters": Kind(partial(normal, 500, 20), 0),
    "exponential, 32 walkers": Kind(partial(exponential, 32, 3), 1),
    "exponential, 500 walkers": Kind(partial(exponential, 500, 3), 1),
    "lognormal, 32 walkers": Kind(partial(lognormal, 32, 3), np.exp(0.5)),
    "lognormal, 500 walkers": Kind(partial(lognormal, 500, 3), np.exp(0.5)),
    "banana, 32 walkers": Kind(partial(banana, 32), 0),
    "exp(AR(0.9)), 32 walkers, 20 parameters": Kind(
        lambda rng: map(np.exp, autoregressive(32, 20, rng)), np.exp(0.5)
    ),
    "AR(0.9), 32 walkers, 100 parameters": Kind(partial(autoregressive, 32, 100), 0),
}
FAULTY = {
    "sinusoid from a broad start": Kind(sinusoid, _sinusoid_period()),
    "1 of 32 frozen at 2 sd": _astray(strays=1, offset=2, scale=0),
    "1 of 32 frozen at 20 sd": _astray(strays=1, offset=20, scale=0),
    "1 of 32 apart by 2 sd": _astray(strays=1, offset=2),
    "3 of 32 apart by 1 sd": _astray(strays=3, offset=1),
    "8 of 32 apart by 1 sd": _astray(strays=8, offset=1),
    "16 of 32 apart by 3 sd": _astray(strays=16, offset=3),
    "10 of 500 apart by 5 sd": _astray(500, strays=10, offset=5),
    "2 of 32 at 5 sd for the first 200 steps": _astray(strays=2, offset=5, during=(0, 200)),
    "1 of 32 at 20 sd for the first 100 steps": _astray(strays=1, offset=20, during=(0, 100)),
    "1 of 32 at 5 sd from step 500": _astray(strays=1, offset=5, during=(500, np.inf)),
}
