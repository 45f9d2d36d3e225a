"""How far the forecast of the remaining draws, made halfway through a run, is from what it took.

python -m benchmarks.forecast [--runs 100]
"""

import argparse

import numpy as np

import halfwidth as hw
from benchmarks import report
from benchmarks.known_chains import KINDS


def error(draws):
    """At the last check before the middle, under the default rule."""
    monitor, decisions = hw.Monitor(["x"], rule={"max_draws": len(draws)}), []
    while not (decision := monitor.decision()).stop:
        decisions.append(decision)
        monitor.push(draws[decision.received : decision.next_check])
    half = decision.draws // 2
    known = [each for each in decisions if each.draws <= half][-1]
    if known.draws_remaining is None:
        return np.inf
    return abs(max(known.draws + known.draws_remaining - half, 0) / (decision.draws - half) - 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    runs, rng, every = parser.parse_args().runs, np.random.default_rng(0), []
    report.header("chain", "median error")
    # The antithetic chain is done at min_draws, with nothing to forecast.
    for name in (name for name in KINDS if "antithetic" not in name):
        every += (found := [error(KINDS[name].draw(rng, 400_000)) for _ in range(runs)])
        report.row(name, f"{np.median(found):.0%}")
    report.row("**all**", f"{np.median(every):.0%}")


if __name__ == "__main__":
    main()
