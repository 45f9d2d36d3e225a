"""PX-DA's CPU time for an iteration, compiled and as a plain numpy loop.

python -m benchmarks.probit_speed [lupus.csv]
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import special

from halfwidth.samplers import Probit
from halfwidth.samplers.data import read_regression
from halfwidth_core.arrays import Array


def numpy_loop(design: Array, y: Array, n: int, rng: np.random.Generator) -> Array:
    signs, inverse = 2 * y - 1, np.linalg.inv(design.T @ design)
    hat, root = inverse @ design.T, np.linalg.cholesky(inverse)
    draws, beta = np.empty((n, design.shape[1])), np.zeros(design.shape[1])
    for t in range(n):
        mean = design @ beta
        z = mean - signs * special.ndtri(rng.random(len(y)) * special.ndtr(signs * mean))
        fit = hat @ z
        residual = z - design @ fit
        g = np.sqrt(rng.chisquare(len(y)) / (residual @ residual))
        draws[t] = beta = g * fit + root @ rng.standard_normal(len(beta))
    return draws


def microseconds(work: Callable[[], object], iterations: int) -> float:
    """The median of five."""
    times = []
    for _ in range(5):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return 1e6 * float(np.median(times)) / iterations


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, help="(default: 55 simulated cases)")
    path, rng = parser.parse_args().data, np.random.default_rng(0)
    if path:
        covariates, y = read_regression(path, "response")
    else:
        covariates = rng.standard_normal((55, 2))
        y = 1.0 * (covariates @ [1, 2] + rng.standard_normal(55) > 0.5)
    sampler, design = Probit(covariates, y), np.column_stack([np.ones(len(y)), covariates])

    def in_calls(size: int) -> None:
        state = sampler.start(rng, 0)
        for _ in range(200_000 // size):
            state = sampler.sample(state, size, rng)[1]

    plain = microseconds(lambda: numpy_loop(design, y, 10_000, rng), 10_000)
    print(f"{len(y)} cases. A numpy loop, without regeneration: {plain:.2f} µs an iteration")
    for size in (100, 1000, 200_000):
        own = microseconds(lambda size=size: in_calls(size), 200_000)
        print(f"Probit, {size:,} iterations a call: {own:.2f} µs, {plain / own:.1f} times as fast")


if __name__ == "__main__":
    main()
