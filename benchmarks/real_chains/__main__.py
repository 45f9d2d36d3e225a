"""Cut long real chains into many runs, and see how the default rule does on them.

    python -m benchmarks.real_chains FOLDER [--make] [--runs 1000]

FOLDER has one `.npz` file for each posterior, whose array `draws` is one long chain, `(draws, parameters)`.
`--make` first writes three such files there with CmdStan.

A run's four chains come from the four quarters of the long chain, and no draw is used twice. The whole chain
gives the truth, and the variances that the oracle knows.
"""

import argparse
from pathlib import Path

import numpy as np

import halfwidth as hw
from benchmarks import report, stopping
from benchmarks.real_chains.stan_models import make_chains
from halfwidth_core.spec import DEFAULT_RELATIVE

CHAINS = 4
USUAL_LENGTH = 1000
"""Draws in each chain of a default Stan fit."""


def at_the_stop(quarters, truths, oracle, runs):
    """For each run: the share of the intervals that cover, its draws over the oracle's, and whether it is
    doubtful."""
    start = 0
    # A run is begun only while there is room for a long one, so that short runs aren't favoured.
    room = int(4 * oracle / CHAINS)
    for _ in range(runs):
        if start + room > quarters.shape[1]:
            return
        decision = stopping.stop(quarters[:, start:])
        means = [parameter.mean for parameter in decision.summary.parameters]
        covered = [stopping.covers(mean, truth) for mean, truth in zip(means, truths, strict=True)]
        yield np.mean(covered), decision.draws / oracle, decision.health != "ok"
        start += decision.draws // CHAINS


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
    stops = list(at_the_stop(quarters, draws.mean(0), oracle, runs))
    if not stops:
        return None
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
