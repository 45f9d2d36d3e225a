"""How often the guards let a wrong answer through, and how often they doubt or delay a healthy run.

    python -m benchmarks.guards [--runs 200] [--only TEXT] [--chains FOLDER]

A stop is silently wrong if the tolerance is met, health is ok, and the interval misses the truth. Where the
sampler is broken, every such stop counts as wrong. `--chains` adds a healthy case for each .npz file of one
long chain (`draws`, `divergent`) that has next to no divergences.
"""

import argparse
import zlib
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np

import halfwidth as hw
from benchmarks import report
from benchmarks.guard_cases import FAULTY, HEALTHY, Case, stretches

PRECISION_CODES = {"half_width", "min_draws", "min_ess", "min_chains", "too_few_draws", "rhat"}
"""Blockers that say only that the run is young."""


def decisions(case, rng):
    """The decision at each check, with the chains paced as `run_until` paces them."""
    chains = case.draw(rng)
    count, steps, width = chains.shape
    rule = {**case.rule, "min_draws": case.min_draws}
    monitor = hw.Monitor([f"x{i}" for i in range(width)], chains=count, burn_in=case.burn_in, rule=rule)
    found = []
    at = 0
    until = -(-case.min_draws // count)
    while at < steps and not (found and found[-1].stop):
        for i, chain in enumerate(chains):
            decision = monitor.push(chain[at:until], i)
        found.append(decision)
        at = until
        until = max(at + 1, -(-(decision.next_check or 0) // count))
    return found


def seeded_runs(name, case, runs):
    return [decisions(case, np.random.default_rng([zlib.crc32(name.encode()), run])) for run in range(runs)]


def is_silently_wrong(decision, truth):
    if decision.reason != "tolerance_met" or decision.health != "ok":
        return False
    parameter = decision.summary.parameters[0]
    target = [parameter.mean, *parameter.quantiles][-1]
    return truth is None or target.lower is None or not target.lower <= truth <= target.upper


def faulty_row(name, case, runs):
    ends = [run[-1] for run in seeded_runs(name, case, runs)]
    stops = [end.received for end in ends if end.reason == "tolerance_met"]
    wrong = np.mean([is_silently_wrong(end, case.truth) for end in ends])
    doubtful = np.mean([end.health == "doubtful" for end in ends])
    draws = f"{np.median(stops):,.0f}" if stops else ""
    report.row(name, f"{wrong:.1%}", f"{len(stops) / runs:.1%}", f"{doubtful:.1%}", draws)


def draws_without_guards(run):
    """The draws at the first check that was precise enough, with its R-hat in bounds."""
    precise = (check for check in run if not PRECISION_CODES & {note.code for note in check.blockers})
    return next(precise, run[-1]).received


def healthy_row(name, case, runs):
    found = seeded_runs(name, case, runs)
    doubts = [
        {note.code for check in run for note in check.blockers + check.warnings if note.doubt}
        for run in found
    ]
    causes = ", ".join(
        f"{code} {count}" for code, count in Counter(c for codes in doubts for c in codes).items()
    )
    report.row(
        name,
        f"{np.mean([run[-1].reason == 'tolerance_met' for run in found]):.1%}",
        f"{np.mean([run[-1].health == 'doubtful' for run in found]):.1%}",
        f"{np.mean([bool(codes) for codes in doubts]):.1%}",
        f"{np.mean([run[-1].received / draws_without_guards(run) for run in found]):.3f}",
        causes,
    )


def real_cases(folder):
    cases = {}
    for path in sorted(folder.glob("*.npz")) if folder else ():
        with np.load(path) as arrays:
            if arrays["divergent"].mean() < 1e-4:
                cases[f"NUTS, {path.stem}"] = Case(partial(stretches, draws=arrays["draws"]))
    return cases


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--only", action="append", help="only the cases whose name or table holds this text")
    parser.add_argument("--chains", type=Path, help="a folder of long chains")
    given = parser.parse_args()
    print(report.machine("halfwidth"), f"; {given.runs} runs a case", sep="")

    def table(title, columns, cases, print_row):
        chosen = [name for name in cases if any(text in f"{title}: {name}" for text in given.only or [""])]
        if chosen:
            report.header(title, *columns)
        for name in chosen:
            print_row(name, cases[name], given.runs)

    for title, cases in FAULTY.items():
        table(
            title, ("silently wrong", "stop", "end doubtful", "median draws at the stop"), cases, faulty_row
        )
    columns = ("stop", "end doubtful", "ever doubtful", "draws over unguarded", "doubts on the way")
    table("Healthy", columns, HEALTHY | real_cases(given.chains), healthy_row)


if __name__ == "__main__":
    main()
