"""How far the forecast of the remaining draws, made halfway through a run, is from what it took.

python -m benchmarks.forecast [--runs 100]
"""

import argparse

import numpy as np

from benchmarks import report, stopping
from benchmarks.known_chains import KINDS


def error(draws):
    """Under the default rule."""
    return stopping.forecast_error(list(stopping.decisions(draws[None, :, None])))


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
