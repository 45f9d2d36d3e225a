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
    rule: dict = field(default_factory=dict)
    burn_in: int | str = 0
    min_draws: int = 1000
    """Where checks begin. It is well short of the draws that the rule needs, and only saves time."""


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
    draws = np.ones((1, 2000, 1))
    draws[0, rng.integers(900)] = rng.random()
    return draws


def one_sticks(rng):
    return np.concatenate([normal(rng, 3, 2000, 0.5), few_moves(rng, 1, 2000, moves=2, within=20)])


def ramp(rng):
    return np.linspace(0, 1, 2000)[:, None] + 0.1 * normal(rng, 1, 2000, 0)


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


def departure(chains, steps, **options):
    """The rule first sees these draws when all are there, as with finished files."""
    return Case(partial(jumping, chains=chains, steps=steps, **options), min_draws=chains * steps)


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


def start(draw, min_draws, burn_in="auto"):
    return Case(draw, truth=0, burn_in=burn_in, min_draws=min_draws)


def event(chains, rho, probability, rule, **options):
    draw = partial(rare, chains=chains, steps=200_000 // chains, rho=rho, probability=probability)
    return Case(draw, probability, rule, **options)


STARTS = {
    "32 chains from 10 sd, no burn-in": start(lambda rng: started(rng, 32, 1250, 0.9, 10), 32_000, 0),
    "32 chains from 10 sd": start(lambda rng: started(rng, 32, 3000, 0.9, 10), 26_000),
    "8 chains from 5 sd, no burn-in": start(lambda rng: started(rng, 8, 20_000, 0.8, 5), 12_000, 0),
    "128 short chains from 3 sd": start(lambda rng: started(rng, 128, 100, 0.3, 3), 5000),
    "8 chains from ±10 sd, 95% quantile": Case(
        lambda rng: started(rng, 8, 4000, 0.7, [-10, 10]),
        special.ndtri(0.95),
        {"quantiles": [0.95]},
        "auto",
        8000,
    ),
    "4 chains, 10 exp(-t/100)": start(lambda rng: started(rng, 4, 10_000, 0.5, 10, 100), 4000),
    "4 chains, 10 exp(-t/1000)": start(lambda rng: started(rng, 4, 60_000, 0.5, 10, 1000), 20_000),
    "1 chain, 3 exp(-t/500)": start(lambda rng: started(rng, 1, 60_000, 0.5, 3, 500), 4000),
    "4 chains, a steady descent": start(lambda rng: descending(rng, 4, 10_000, 700), 8000),
}
BARELY_MOVING = {
    "one early move": Case(partial(few_moves, chains=1, steps=2000, moves=1, within=20)),
    "10 early moves, beside a healthy column": Case(
        partial(beside_others, draw=partial(few_moves, chains=1, steps=8000, moves=10, within=40)),
        min_draws=4000,
    ),
    "one of 4 chains moves twice": Case(one_sticks, min_draws=4000),
    "one excursion, auto burn-in": Case(one_excursion, burn_in="auto"),
    "a noisy ramp": Case(ramp),
}
RARE_EVENTS = {
    "p = 0.001, ρ = 0.9, `absolute` 0.0005": event(
        2, 0.9, 0.001, {"absolute": {"x0": 0.0005}}, min_draws=4000
    ),
    "p = 0.001, ρ = 0.5, `absolute` 0.001, the only target": event(
        1, 0.5, 0.001, {"absolute": 0.001, "targets": ["x0"]}
    ),
    "p = 0.0005, ρ = 0, `magnitude` 0.5": event(1, 0, 0.0005, {"magnitude": 0.5, "targets": ["x0"]}),
    "p = 0.003, ρ = 0.5, default rule": event(2, 0.5, 0.003, {}, min_draws=4000),
    "p = 0.01, ρ = 0.95, `absolute` 0.005, auto burn-in": event(
        1, 0.95, 0.01, {"absolute": {"x0": 0.005}}, burn_in="auto", min_draws=4000
    ),
}
DEPARTURES = {
    "the last 25 of 4 × 5,000, 6 sd away": departure(4, 5000, rho=0.5, stay=25, distance=6),
    "the last 10 of 4 × 2,000, 5 sd below": departure(4, 2000, rho=0.3, stay=10, distance=-5),
    "the last 50 of 4 × 12,000, ρ = 0.9": departure(4, 12_000, rho=0.9, stay=50, distance=6),
    "the last 20 of 1 × 50,000, 7 sd away": departure(1, 50_000, rho=0.5, stay=20, distance=7),
    "the last 12 of 32 × 300, 6 sd away": departure(32, 300, rho=0.5, stay=12, distance=6),
    "the last 40 of 4 × 2,000, in 1 of 10 parameters": departure(
        4, 2000, rho=0.5, stay=40, distance=5, width=10
    ),
}
FAULTY = {
    "Starts": STARTS,
    "Chains that barely move": BARELY_MOVING,
    "Rare events": RARE_EVENTS,
    "Late departures": DEPARTURES,
}
HEALTHY = {
    "256 short chains": Case(lambda rng: normal(rng, 256, 100, 0.5), min_draws=12_000),
    "256 short chains, lognormal": Case(lambda rng: np.exp(normal(rng, 256, 100, 0.5)), min_draws=12_000),
    "500 parameters": Case(lambda rng: normal(rng, 4, 1500, 0, 500), min_draws=2000),
    "10 χ²(1) parameters, with quantiles": Case(
        lambda rng: normal(rng, 4, 4000, 0.5, 10) ** 2, rule={"quantiles": [0.05, 0.95]}, min_draws=2500
    ),
    "lognormal, auto burn-in": Case(
        lambda rng: np.exp(normal(rng, 4, 10_000, 0.7)), burn_in="auto", min_draws=4000
    ),
    "discrete": Case(discrete, min_draws=3000),
    "fixed and narrow columns": Case(with_fixed_columns, min_draws=4000),
    **{kind: Case(partial(known, kind=kind), rule={"relative": 0.1}) for kind in KINDS},
}
