"""How often an ensemble with stray walkers stops wrongly, and how often a healthy one is doubted.

    python -m benchmarks.walkers [--runs 200] [--steps 3000] [--only TEXT]

Each run has the default rule, and ends when that holds or after `steps` steps. A wrong stop is one with
the tolerance met, health ok, and a 95% interval that misses the first parameter's mean. By chance alone,
5% of stops are wrong.
"""

import argparse
from itertools import islice

import numpy as np

import halfwidth as hw
from benchmarks import report
from benchmarks.ensembles import FAULTY, HEALTHY

WALKER_CODES = {"stray_walkers", "stuck_walkers"}


def run(kind, seed, most_steps):
    """Sample from check to check, as `run_until` does. Return the last decision and the steps taken."""
    steps = kind.steps(np.random.default_rng(seed))
    first = next(steps)
    walkers, width = first.shape
    names = [f"x{i}" for i in range(width)]
    monitor = hw.Monitor(names, ensemble=walkers, rule={"max_draws": most_steps * walkers})
    decision = monitor.push(first)
    while not decision.stop:
        wanted = (decision.next_check - decision.received) // walkers
        decision = monitor.push(np.concatenate(list(islice(steps, wanted))))
    return decision, decision.received // walkers


def outcome(kind, decision):
    """Whether it met the tolerance, stopped wrongly, is doubtful, and is so because of its walkers."""
    met = decision.reason == "tolerance_met"
    doubtful = decision.health == "doubtful"
    mean = decision.summary.parameters[0].mean
    wrong = met and not doubtful and not mean.lower <= kind.truth <= mean.upper
    return met, wrong, doubtful, any(note.code in WALKER_CODES for note in decision.warnings)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--steps", type=int, default=3000)
    parser.add_argument("--only", default="", help="the kinds whose names contain this")
    arguments = parser.parse_args()
    print(report.machine("numpy"))
    for title, kinds in (("faulty", FAULTY), ("healthy", HEALTHY)):
        report.header(title, "tolerance met", "wrong stops", "doubtful", "walkers named", "median steps")
        for name, kind in kinds.items():
            if arguments.only in name:
                ends = [run(kind, seed, arguments.steps) for seed in range(arguments.runs)]
                shares = np.mean([outcome(kind, decision) for decision, _ in ends], axis=0)
                steps = np.median([steps for _, steps in ends])
                report.row(name, *(f"{share:.1%}" for share in shares), f"{steps:,.0f}")


if __name__ == "__main__":
    main()
