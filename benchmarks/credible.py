"""How far the credible intervals of a folded run lie from those of all its raw draws.

Run it with `python -m benchmarks.credible`. It prints the largest error over its runs, in posterior sds.
"""

import numpy as np
from scipy import special, stats
from scipy.signal import lfilter

import halfwidth as hw

DRAWS = 10**6
PROBABILITY = 0.95
RUNS = [(correlation, chains) for correlation in (0, 0.5, 0.9, 0.99) for chains in (1, 1, 4)]
POSTERIORS = {
    "normal": stats.norm(),
    "Student's t(5)": stats.t(5),
    "lognormal": stats.lognorm(1),
    "gamma(3)": stats.gamma(3),
    "exponential": stats.expon(),
    "beta(2, 5)": stats.beta(2, 5),
    "beta(2, 2)": stats.beta(2, 2),
    "uniform": stats.uniform(),
    "Poisson(3)": stats.poisson(3),
    "Poisson(20)": stats.poisson(20),
    "Bernoulli(0.3)": stats.bernoulli(0.3),
}
_GRID = np.linspace(-6, 6, 20_001)
"""The normal scores at which each posterior's quantiles are tabled, since `ppf` is slow."""


def simulate(seed: int, correlation: float, tables: list[np.ndarray]) -> np.ndarray:
    """Return a normal autoregression, transformed to each posterior."""
    noise = np.random.default_rng(seed).standard_normal(DRAWS)
    noise[1:] *= np.sqrt(1 - correlation**2)
    scores = lfilter([1], [1, -correlation], noise)
    columns = []
    for posterior, table in zip(POSTERIORS.values(), tables, strict=True):
        values = np.interp(scores, _GRID, table)
        columns.append(values.round() if hasattr(posterior, "pmf") else values)
    return np.column_stack(columns)


def from_raw_draws(values: np.ndarray) -> np.ndarray:
    """Return the median, the equal-tailed interval and the shortest interval."""
    ordered = np.sort(values)
    levels = np.array([0.5, (1 - PROBABILITY) / 2, (1 + PROBABILITY) / 2])
    span = int(PROBABILITY * DRAWS)
    first = (ordered[span:] - ordered[:-span]).argmin()
    return ordered[[*(levels * DRAWS).astype(int), first, first + span]]


def errors_of_run(draws: np.ndarray, chains: int) -> np.ndarray:
    """Return `(posteriors, 5)`: the error of each figure, in sds."""
    monitor = hw.Monitor(list(POSTERIORS), chains=chains)
    for name, chain in enumerate(np.split(draws, chains)):
        monitor.push(chain, name)
    errors = []
    for parameter, values in zip(monitor.summary(credible=PROBABILITY).parameters, draws.T, strict=True):
        credible = parameter.credible
        figures = [credible.median, credible.lower, credible.upper, credible.hdi_lower, credible.hdi_upper]
        errors.append(np.abs(figures - from_raw_draws(values)) / values.std())
    return np.array(errors)


def main() -> None:
    """Print a table of the largest errors."""
    tables = [posterior.ppf(special.ndtr(_GRID)) for posterior in POSTERIORS.values()]
    errors = [
        errors_of_run(simulate(seed, correlation, tables), chains)
        for seed, (correlation, chains) in enumerate(RUNS)
    ]
    print("| Posterior | Median and equal-tailed ends | HDI ends |\n| --- | --- | --- |")
    for name, largest in zip(POSTERIORS, np.max(errors, axis=0), strict=True):
        print(f"| {name} | {largest[:3].max():.3f} | {largest[3:].max():.3f} |")


if __name__ == "__main__":
    main()
