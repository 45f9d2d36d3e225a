"""How often a 95% interval holds the truth at the moment that a fixed-width rule stops.

    python -m benchmarks.coverage [--runs 1000] [--targets mean,0.5,0.05] [--chains 1,4] [--more]

Every method sees the same draws, needs 1,000 of them, and stops at a half-width of 0.1 sd. The oracle
knows tau, measured on one chain of 2e7 draws. A cell is the coverage (and the draws over the oracle's).
The target `sd` is for `--methods halfwidth` alone.
"""

import argparse
import logging
import math
import warnings
import zlib
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np

from benchmarks import report, stopping
from benchmarks.known_chains import KINDS, MORE_KINDS
from benchmarks.stopping import MIN_DRAWS, Z

RELATIVE = 0.1
ALL_KINDS = KINDS | MORE_KINDS


@cache
def oracle_draws(kind, level):
    """`level` is `None` for the mean, "sd" for the sd, or a quantile's."""
    chain = ALL_KINDS[kind].draw(np.random.default_rng(0), 20_000_000)
    if level == "sd":
        # By the delta method, this series has the error of the sd, in sds.
        chain = (chain - chain.mean()) ** 2 / (2 * chain.var())
        return stopping.oracle_draws(stopping.long_run_tau(chain) * chain.var(), RELATIVE)
    if level:
        chain = chain <= truth(kind, level)
    return stopping.oracle_draws(stopping.long_run_tau(chain), RELATIVE)


@cache
def truth(kind, level):
    law = ALL_KINDS[kind].law
    if level == "sd":
        return float(law.std())
    return float(law.ppf(level) if level else law.mean())


def by_monitor(chains, level):
    rule = {
        "means": not level,
        "sds": level == "sd",
        "quantiles": [level] if isinstance(level, float) else [],
    }
    decision = stopping.stop(chains[..., None], relative=RELATIVE, **rule)
    parameter = decision.summary.parameters[0]
    found = parameter.quantiles[0] if rule["quantiles"] else parameter.sd_error or parameter.mean
    return found.lower or math.nan, found.upper or math.nan, decision.draws


def stopping_length(chains, ess):
    """For a peer. Checks fall halfway to the forecast, 4% to 50% apart, as halfwidth's do."""
    n = MIN_DRAWS // len(chains)
    while n < chains.shape[1] and (left := (Z / RELATIVE) ** 2 / ess(chains[:, :n]) - 1) > 0:
        n = math.ceil(n * (1 + max(0.04, min(left / 2, 0.25), min(left / 4, 0.5))))
    return n


def by_square_root(chains, level):
    def ess(draws):
        series = draws <= np.quantile(draws, level) if level else draws
        size = math.isqrt(draws.shape[1])
        batches = series[:, : draws.shape[1] // size * size].reshape(-1, size).mean(1)
        return series.size * series.var() / (size * batches.var(ddof=1))

    draws = chains[:, : stopping_length(chains, ess)]
    error = Z / math.sqrt(ess(draws)) * np.array([-1, 1])
    if level:
        return *np.quantile(draws, np.clip(level + error * math.sqrt(level * (1 - level)), 0, 1)), draws.size
    return *(draws.mean() + error * draws.std()), draws.size


def by_arviz(chains, level):
    import arviz

    options = {"method": "quantile", "prob": level} if level else {"method": "mean"}
    draws = chains[:, : stopping_length(chains, lambda draws: arviz.ess(draws, **options))]
    estimate = np.quantile(draws, level) if level else draws.mean()
    half_width = Z * float(np.squeeze(arviz.mcse(draws, **options)))
    return estimate - half_width, estimate + half_width, draws.size


METHODS = {"halfwidth": by_monitor, "ArviZ": by_arviz, "√n batch means": by_square_root}


def measure(kind, level, count, runs, methods):
    warnings.simplefilter("ignore", FutureWarning)
    logging.disable(logging.WARNING)
    oracle, results = oracle_draws(kind, level), []
    for run in range(runs):
        rng = np.random.default_rng([zlib.crc32(kind.encode()), count, run])
        chains = np.array(
            [ALL_KINDS[kind].draw(rng, int(5 * oracle + 20_000) // count) for _ in range(count)]
        )
        stops = [METHODS[method](chains, level) for method in methods]
        results.append([(lower <= truth(kind, level) <= upper, n / oracle) for lower, upper, n in stops])
    return np.mean(results, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--targets", default="mean,0.5,0.05")
    parser.add_argument("--chains", default="1,4")
    parser.add_argument("--methods", default=",".join(METHODS))
    parser.add_argument("--more", action="store_true", help="eight further chains, with harder drifts")
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    kinds, methods = MORE_KINDS if given.more else KINDS, given.methods.split(",")
    print(report.machine("halfwidth", "arviz"), f"; {given.runs} runs a cell", sep="")

    def cells(figures):
        return [f"{covered:.3f} ({cost:.2f})" for covered, cost in figures]

    with ProcessPoolExecutor(given.workers) as pool:
        for target in given.targets.split(","):
            for count in map(int, given.chains.split(",")):
                level = None if target == "mean" else target if target == "sd" else float(target)
                jobs = {kind: pool.submit(measure, kind, level, count, given.runs, methods) for kind in kinds}
                report.header(f"{target}, {count} chain{'s' * (count > 1)}", *methods)
                for kind, job in jobs.items():
                    report.row(kind, *cells(job.result()))
                report.row("**average**", *cells(np.mean([job.result() for job in jobs.values()], axis=0)))


if __name__ == "__main__":
    main()
