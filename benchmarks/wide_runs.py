"""Runs with many parameters, under the default rule, in four chains.

    python -m benchmarks.wide_runs [--runs 10] [--slow-runs 40]

The first table has parameters that all mix alike, where the one that looks worst is only unlucky. The second
has one parameter that really is slower than 200 independent ones, and gives its coverage.
"""

import argparse

import numpy as np
from scipy import special

from benchmarks import report, stopping
from benchmarks.known_chains import ar1, drifting
from halfwidth_core.models.rule import DEFAULT_RELATIVE

CHAINS = 4
SLOW = {
    "AR(1), ρ = 0.2": (lambda rng, n: ar1(rng, n, 0.2), 1.5),
    "AR(1), ρ = 0.5": (lambda rng, n: ar1(rng, n, 0.5), 3),
    "noise over a slow drift": (drifting(0.05, 0.99).draw, 10.9),
}
"""How to draw each, and its autocorrelation time."""


def alike(rng, rho, width, **rule):
    oracle = stopping.oracle_draws((1 + rho) / (1 - rho), DEFAULT_RELATIVE)
    length = int(4 * oracle / CHAINS)
    chains = np.array([[ar1(rng, length, rho) for _ in range(width)] for _ in range(CHAINS)]).swapaxes(1, 2)
    history = list(stopping.decisions(chains, **rule))
    covered = np.mean([stopping.covers(parameter.mean, 0) for parameter in history[-1].summary.parameters])
    return covered, history[-1].draws / oracle, stopping.forecast_error(history)


def one_slow(rng, draw, tau):
    oracle = stopping.oracle_draws(tau, DEFAULT_RELATIVE)
    length = int(3 * oracle / CHAINS)
    chains = rng.standard_normal((CHAINS, length, 201))
    chains[..., 0] = [draw(rng, length) for _ in range(CHAINS)]
    decision = stopping.stop(chains)
    # The chance that an interval of this width covers. It varies far less than whether this one did.
    errors = decision.summary.parameters[0].mean.half_width / np.sqrt(tau / decision.draws)
    return 2 * special.ndtr(errors) - 1, decision.draws / oracle


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--slow-runs", type=int, default=40)
    given = parser.parse_args()
    rng = np.random.default_rng(0)

    report.header("1,000 parameters", "coverage", "draws: mean", "draws: most", "forecast's median error")
    for name, rho, rule in (
        ("ρ = 0", 0, {}),
        ("ρ = 0.5", 0.5, {}),
        ("ρ = 0, with medians", 0, {"quantiles": [0.5]}),
    ):
        covered, cost, error = np.transpose([alike(rng, rho, 1000, **rule) for _ in range(given.runs)])
        report.row(
            name,
            f"{covered.mean():.3f}",
            f"{cost.mean():.2f}",
            f"{cost.max():.2f}",
            f"{np.median(error):.0%}",
        )

    report.header("one slow parameter among 200", "coverage", "draws")
    for name, (draw, tau) in SLOW.items() if given.slow_runs else ():
        covered, cost = np.mean([one_slow(rng, draw, tau) for _ in range(given.slow_runs)], axis=0)
        report.row(name, f"{covered:.3f}", f"{cost:.2f}")


if __name__ == "__main__":
    main()
