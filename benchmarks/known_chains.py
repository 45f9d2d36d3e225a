"""Stationary chains whose mean, sd and quantiles are known exactly."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from scipy import optimize, signal, special, stats


@dataclass(frozen=True)
class Kind:
    draw: Callable[[np.random.Generator, int], np.ndarray]
    law: Any
    """Has `mean`, `std` and `ppf`."""


def ar1(rng, n, rho):
    noise = rng.standard_normal(n)
    noise[1:] *= np.sqrt(1 - rho**2)
    return signal.lfilter([1], [1, -rho], noise)


def cycles(rng, n):
    """AR(2) with a period of 40 steps, scaled to unit variance."""
    a, b = 2 * 0.95 * np.cos(2 * np.pi / 40), -(0.95**2)
    variance = (1 - b) / ((1 + b) * ((1 - b) ** 2 - a**2))
    return signal.lfilter([1], [1, -a, -b], rng.standard_normal(n + 500))[500:] / np.sqrt(variance)


@numba.njit
def _walk(log_density, x, steps, log_uniforms):
    draws, here = np.empty(len(steps)), log_density(x)
    for i in range(len(steps)):
        there = log_density(x + steps[i])
        if log_uniforms[i] < there - here:
            x, here = x + steps[i], there
        draws[i] = x
    return draws


def metropolis(log_density, law, step):
    compiled = numba.njit(log_density)

    def draw(rng, n):
        start = float(law.ppf(rng.random()))
        return _walk(compiled, start, step * rng.standard_normal(n), -rng.standard_exponential(n))

    return Kind(draw, law)


class TwoModes:
    """0.6·N(-2, 1) + 0.4·N(3, 1)."""

    def mean(self):
        return 0.0

    def std(self):
        return np.sqrt(7)

    def ppf(self, q):
        return optimize.brentq(lambda x: 0.6 * special.ndtr(x + 2) + 0.4 * special.ndtr(x - 3) - q, -15, 15)


def drifting(share, rho):
    """Independent noise over a slow AR(1) that has this share of the variance."""
    return Kind(
        lambda rng, n: np.sqrt(1 - share) * rng.standard_normal(n) + np.sqrt(share) * ar1(rng, n, rho),
        stats.norm(),
    )


KINDS = {
    "AR(1), ρ = 0.5": Kind(lambda rng, n: ar1(rng, n, 0.5), stats.norm()),
    "slow AR(1), ρ = 0.98": Kind(lambda rng, n: ar1(rng, n, 0.98), stats.norm()),
    "antithetic AR(1), ρ = -0.6": Kind(lambda rng, n: ar1(rng, n, -0.6), stats.norm()),
    "cycling AR(2)": Kind(cycles, stats.norm()),
    "skewed: lognormal, ρ = 0.9": Kind(lambda rng, n: np.exp(ar1(rng, n, 0.9)), stats.lognorm(1)),
    "skewed: Metropolis on Exp(1)": metropolis(lambda x: -x if x > 0 else -np.inf, stats.expon(), 1.0),
    "heavy tails: Metropolis on t(5)": metropolis(lambda x: -3 * np.log1p(x * x / 5), stats.t(5), 1.5),
    "sticky Metropolis, 4% accepted": metropolis(lambda x: -x * x / 2, stats.norm(), 30.0),
    "two modes": metropolis(
        lambda x: np.logaddexp(np.log(0.6) - (x + 2) ** 2 / 2, np.log(0.4) - (x - 3) ** 2 / 2),
        TwoModes(),
        1.5,
    ),
    "noise over a slow drift": drifting(0.05, 0.99),
}


@numba.njit
def _independence(proposals, log_weights, log_uniforms):
    draws, at = np.empty(len(proposals)), 0
    for i in range(len(proposals)):
        if log_uniforms[i] < log_weights[i] - log_weights[at]:
            at = i
        draws[i] = proposals[at]
    return draws


def narrow_proposals(rng, n):
    """An independence sampler for Exp(1) from Exp(1.4), which sticks in the tail."""
    proposals = rng.standard_exponential(n) / 1.4
    proposals[0] *= 1.4
    return _independence(proposals, 0.4 * proposals, -rng.standard_exponential(n))


def three_scales(rng, n):
    return np.sqrt([0.6, 0.3, 0.1]) @ [ar1(rng, n, rho) for rho in (0.2, 0.9, 0.99)]


MORE_KINDS = {
    "AR(1), ρ = 0.9": Kind(lambda rng, n: ar1(rng, n, 0.9), stats.norm()),
    "χ²(1), ρ = 0.95": Kind(lambda rng, n: ar1(rng, n, 0.95) ** 2, stats.chi2(1)),
    "Metropolis on Laplace, small steps": metropolis(lambda x: -abs(x), stats.laplace(), 0.6),
    "independence sampler, light proposal": Kind(narrow_proposals, stats.expon()),
    "three time scales": Kind(three_scales, stats.norm()),
    "drift with 10% of the variance, ρ = 0.995": drifting(0.1, 0.995),
    "drift with 2%, ρ = 0.995": drifting(0.02, 0.995),
    "drift with 1%, ρ = 0.999": drifting(0.01, 0.999),
}
