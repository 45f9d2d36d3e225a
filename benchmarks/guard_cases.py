"""Runs that must not stop with a wrong answer, and healthy runs that the guards must leave alone."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import signal, special

from benchmarks.known_chains import KINDS


@dataclass(frozen=True)
class Case:
    draw: Callable[[np.random.Generator], np.ndarray]
    """Gives `(chains, steps, parameters)`. The run ends unstopped when these are used up."""
    truth: float | None = None
    """Of the last target of the first parameter. `None` if every stop is wrong, or in a healthy run."""
    spec: dict = field(default_factory=dict)
    at_once: bool = False
    """Whether the rule first sees the draws when all are there, as with finished files."""


def normal(rng, chains, steps, rho, width=1):
    """Stationary AR(1) chains with unit variance."""
    noise = rng.standard_normal((chains, steps, width))
    noise[:, 1:] *= np.sqrt(1 - rho**2)
    return signal.lfilter([1], [1, -rho], noise, axis=1)


def started(rng, chains, steps, rho, start, decay=None):
    """Chains that begin at `start`, taken in turn, and forget it by `rho` or in `decay` steps."""
    time = np.arange(1, steps + 1)
    memory = rho**time if decay is None else np.exp(-time / decay)
    return normal(rng, chains, steps, rho) + np.outer(np.resize(start, chains), memory)[..., None]


def descending(rng, chains, steps, length):
    """A steady descent from 20 sd, as a random-walk Metropolis chain makes."""
    return normal(rng, chains, steps, 0.7) + 20 * np.maximum(1 - np.arange(steps) / length, 0)[:, None]


def few_moves(rng, chains, steps, moves, within):
    """Each chain accepts a few proposals in its first steps, and then no more."""
    accepted = np.sort(rng.integers(1, within, (chains, moves)))
    visited = rng.standard_normal((chains, moves + 1))
    rows = [
        values[at.searchsorted(np.arange(steps), "right")]
        for at, values in zip(accepted, visited, strict=True)
    ]
    return np.array(rows)[..., None]


def one_excursion(rng):
    draws = np.ones((1, 6000, 1))
    draws[0, rng.integers(900)] = rng.random()
    return draws


def one_sticks(rng):
    return np.concatenate([normal(rng, 3, 3000, 0.5), few_moves(rng, 1, 3000, moves=2, within=20)])


def ramp(rng, noise):
    return np.linspace(0, 1, 4000)[:, None] + noise * normal(rng, 1, 4000, 0)


def beside_others(rng, draw):
    """The same column, with a healthy one after it."""
    first = draw(rng)
    return np.concatenate([first, normal(rng, *first.shape[:2], 0.5)], axis=-1)


def rare(rng, chains, steps, rho, probability):
    """The indicator of a rare event, and the chain that it is a function of."""
    draws = normal(rng, chains, steps, rho)
    return np.concatenate([draws > -special.ndtri(probability), draws], axis=-1)


def jumping(rng, chains, steps, rho, stay, distance, width=1):
    """One chain spends its last `stay` steps in a mode that no chain had found."""
    draws = normal(rng, chains, steps, rho, width)
    draws[rng.integers(chains), -stay:, 0] += distance
    return draws


def discrete(rng):
    """A count, a fair indicator, one that is 1 a tenth of the time, and a spike at 0 with a slab."""
    latent = normal(rng, 4, 6000, 0.6, 5)
    count = np.floor(np.exp(1 + latent[..., 0] / 2))
    slab = (latent[..., 3] > 0.8) * latent[..., 4]
    return np.stack([count, latent[..., 1] > 0, latent[..., 2] > 1.28, slab], axis=-1)


def with_fixed_columns(rng):
    """A correlation matrix's diagonal, a Cholesky factor's 0, and draws that are narrow but real."""
    draws = normal(rng, 4, 4000, 0.5, 4)
    scale = np.exp(draws[..., 1])
    diagonal = scale / np.sqrt(scale) / np.sqrt(scale)
    return np.stack([draws[..., 0], diagonal, 0 * scale, 1e9 + 1e-3 * draws[..., 3]], axis=-1)


def known(rng, kind):
    return np.array([KINDS[kind].draw(rng, 40_000) for _ in range(4)])[..., None]


def stretches(rng, draws):
    """Four stretches of one long chain, one from each quarter."""
    quarter = len(draws) // 4
    steps = min(quarter, 10_000)
    firsts = quarter * np.arange(4) + rng.integers(quarter - steps + 1, size=4)
    return np.array([draws[first : first + steps] for first in firsts], dtype=float)


AUTO = {"burn_in": "auto"}
TAIL = {"rule": {"quantiles": [0.95]}}
Q95 = float(special.ndtri(0.95))

STARTS = {
    "32 chains from 10 sd, no burn-in": Case(lambda rng: started(rng, 32, 1500, 0.9, 10), 0),
    "32 chains from 10 sd, auto": Case(lambda rng: started(rng, 32, 3000, 0.9, 10), 0, AUTO),
    "32 chains from 2 sd, no burn-in": Case(lambda rng: started(rng, 32, 4000, 0.8, 2), 0),
    "8 chains from 5 sd, no burn-in": Case(lambda rng: started(rng, 8, 20_000, 0.8, 5), 0),
    "256 chains of 30 from 3 sd, auto": Case(
        lambda rng: started(rng, 256, 30, 0.3, 3), 0, AUTO, at_once=True
    ),
    "16 chains from ±10 sd, 95% quantile, auto": Case(
        lambda rng: started(rng, 16, 4000, 0.8, [-10, 10]), Q95, AUTO | TAIL
    ),
    "4 chains, 10 exp(-t/100), auto": Case(lambda rng: started(rng, 4, 10_000, 0.5, 10, 100), 0, AUTO),
    "4 chains, 10 exp(-t/1000), auto": Case(lambda rng: started(rng, 4, 60_000, 0.5, 10, 1000), 0, AUTO),
    "1 chain, 3 exp(-t/500), auto": Case(lambda rng: started(rng, 1, 60_000, 0.5, 3, 500), 0, AUTO),
    "8 chains, 1 exp(-t/200), auto": Case(lambda rng: started(rng, 8, 20_000, 0.5, 1, 200), 0, AUTO),
    "4 chains, a steady descent, auto": Case(lambda rng: descending(rng, 4, 10_000, 700), 0, AUTO),
}
BARELY_MOVING = {
    "one early move": Case(partial(few_moves, chains=1, steps=5000, moves=1, within=20)),
    "one early move, auto burn-in": Case(
        partial(few_moves, chains=1, steps=5000, moves=1, within=20), spec=AUTO
    ),
    "10 early moves, beside a healthy column": Case(
        partial(beside_others, draw=partial(few_moves, chains=1, steps=8000, moves=10, within=40))
    ),
    "one of 4 chains moves twice": Case(one_sticks),
    "one excursion": Case(one_excursion),
    "a ramp": Case(partial(ramp, noise=0)),
    "a ramp with noise, R-hat off": Case(partial(ramp, noise=0.1), spec={"rule": {"max_rhat": None}}),
}
RARE_EVENTS = {
    "p = 0.001, ρ = 0.9, absolute 0.0005": Case(
        lambda rng: rare(rng, 4, 100_000, 0.9, 0.001), 0.001, {"rule": {"absolute": {"x0": 0.0005}}}
    ),
    "p = 0.001, ρ = 0.5, absolute 0.001, the only target": Case(
        lambda rng: rare(rng, 1, 100_000, 0.5, 0.001), 0.001, {"rule": {"absolute": 0.001, "targets": ["x0"]}}
    ),
    "p = 0.0003, independent, magnitude 0.5": Case(
        lambda rng: rare(rng, 2, 150_000, 0, 0.0003), 0.0003, {"rule": {"magnitude": 0.5, "targets": ["x0"]}}
    ),
    "p = 0.003, ρ = 0.5, default rule": Case(lambda rng: rare(rng, 4, 20_000, 0.5, 0.003), 0.003),
    "p = 0.01, ρ = 0.95, absolute 0.005, auto": Case(
        lambda rng: rare(rng, 2, 80_000, 0.95, 0.01), 0.01, {"rule": {"absolute": {"x0": 0.005}}, **AUTO}
    ),
}
DEPARTURES = {
    "25 of 4 × 5,000, 6 sd away": Case(lambda rng: jumping(rng, 4, 5000, 0.5, 25, 6), at_once=True),
    "10 of 4 × 2,000, 5 sd below": Case(lambda rng: jumping(rng, 4, 2000, 0.3, 10, -5), at_once=True),
    "50 of 4 × 12,000, ρ = 0.9": Case(lambda rng: jumping(rng, 4, 12_000, 0.9, 50, 6), at_once=True),
    "20 of 1 × 50,000, 7 sd away": Case(lambda rng: jumping(rng, 1, 50_000, 0.5, 20, 7), at_once=True),
    "12 of 64 × 200, 6 sd away": Case(lambda rng: jumping(rng, 64, 200, 0.5, 12, 6), at_once=True),
    "40 of 4 × 3,000, 4 sd, in 1 of 20 parameters": Case(
        lambda rng: jumping(rng, 4, 3000, 0.5, 40, 4, 20), at_once=True
    ),
}
FAULTY = {
    "Starts": STARTS,
    "Chains that barely move": BARELY_MOVING,
    "Rare events": RARE_EVENTS,
    "Late departures": DEPARTURES,
}
HEALTHY = {
    "256 short chains": Case(lambda rng: normal(rng, 256, 100, 0.5)),
    "256 short chains, skewed": Case(lambda rng: np.exp(normal(rng, 256, 100, 0.5))),
    "500 parameters": Case(lambda rng: normal(rng, 4, 1500, 0, 500)),
    "20 skewed parameters, with quantiles": Case(
        lambda rng: normal(rng, 4, 4000, 0.5, 20) ** 2, spec={"rule": {"quantiles": [0.05, 0.95]}}
    ),
    "skewed, auto burn-in": Case(lambda rng: np.exp(normal(rng, 4, 10_000, 0.7)), spec=AUTO),
    "discrete": Case(discrete),
    "fixed and narrow columns": Case(with_fixed_columns),
    **{kind: Case(partial(known, kind=kind), spec={"rule": {"relative": 0.1}}) for kind in KINDS},
}
