"""Cut long real chains into many runs, and see how the default rule does on them.

    python -m benchmarks.real_chains FOLDER [--make] [--runs 1000]

FOLDER has one `.npz` file for each posterior, whose array `draws` is one long chain, `(draws, parameters)`.
`--make` first writes three such files there with CmdStan.

A run's four chains begin at random places in the four quarters of the long chain. The whole chain gives the
truth, and the variances that the oracle knows.
"""

import argparse
from pathlib import Path

import numpy as np

import halfwidth as hw
from benchmarks import report, stopping
from benchmarks.real_chains.stan_models import make_chains
from halfwidth_core.models.rule import DEFAULT_RELATIVE

CHAINS = 4
MAX_REUSE = 4
USUAL_LENGTH = 1000
"""Draws in each chain of a default Stan fit."""


def at_the_stop(rng, quarters, truths, oracle):
    """Make one run. Return the share of its intervals that cover, its draws over the oracle's, and its
    doubt."""
    length = quarters.shape[1]
    steps = np.arange(min(length, int(5 * oracle / CHAINS)))
    # A chain that reaches the end of its quarter goes on from the start.
    decision = stopping.stop(
        np.array([quarter[(rng.integers(length) + steps) % length] for quarter in quarters])
    )
    means = [parameter.mean for parameter in decision.summary.parameters]
    # The run's own draws are part of the truth, which draws it nearer by this factor.
    nearer = np.sqrt(1 - decision.draws / (CHAINS * length))
    covered = [
        abs(mean.estimate - truth) <= mean.half_width * nearer
        for mean, truth in zip(means, truths, strict=True)
    ]
    return np.mean(covered), decision.draws / oracle, decision.health != "ok"


def widths(quarters, variances, runs):
    """For each fit of the usual length, its intervals' mean width over the oracle's."""
    oracle = stopping.Z * np.sqrt(variances / (CHAINS * USUAL_LENGTH))
    for run in range(min(runs, quarters.shape[1] // USUAL_LENGTH)):
        summary = hw.summarize(quarters[:, run * USUAL_LENGTH : (run + 1) * USUAL_LENGTH])
        yield np.mean([parameter.mean.half_width for parameter in summary.parameters] / oracle)


def measure(path, runs):
    draws = np.load(path)["draws"].astype(float)
    taus = np.array([stopping.long_run_tau(column, batch=1) for column in draws.T])
    oracle = stopping.oracle_draws(taus.max(), DEFAULT_RELATIVE)
    quarters = draws[: len(draws) // CHAINS * CHAINS].reshape(CHAINS, -1, draws.shape[1])
    if len(draws) < 3 * oracle:
        return None
    rng = np.random.default_rng(0)
    # Runs share draws, so beyond some number they add little.
    count = min(runs, int(MAX_REUSE * len(draws) / oracle))
    stops = [at_the_stop(rng, quarters, draws.mean(0), oracle) for _ in range(count)]
    width = np.mean(list(widths(quarters, taus * draws.var(0), runs)))
    return draws.shape[1], len(stops), [*np.mean(stops, axis=0), width]


def cells(figures):
    covered, cost, doubtful, width = figures
    return f"{covered:.3f}", f"{cost:.2f}", f"{doubtful:.1%}", f"{width:.2f}"


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--make", action="store_true", help="sample the chains first; needs CmdStan")
    parser.add_argument("--runs", type=int, default=1000, help="at most this many for each posterior")
    given = parser.parse_args()
    if given.make:
        make_chains(given.folder)
    paths = sorted(given.folder.glob("*.npz"))
    if not paths:
        parser.error(f"{given.folder} has no .npz files: --make writes some")

    report.header("posterior", "parameters", "runs", "coverage", "draws", "doubtful", "width at 4 × 1,000")
    measured = []
    for path in paths:
        if found := measure(path, given.runs):
            parameters, runs, figures = found
            report.row(path.stem, parameters, runs, *cells(figures))
            measured.append(figures)
        else:
            report.row(path.stem, "too short for one run", *[""] * 5)
    if measured:
        report.row("**average**", "", "", *cells(np.mean(measured, axis=0)))


if __name__ == "__main__":
    main()
