"""How far `hw.check`'s forecast from a short fit is from the draws that the rule needs.

python -m benchmarks.check_forecast FOLDER... [--fits 50] [--draws 1000] [--relative 0.02]

Each .npz file in the folders has one very long chain as `draws`, of the shape (draws, parameters). A fit is
four stretches of it that lie far apart. The draws needed come from the whole chain's longest autocorrelation
time.
"""

import argparse
from pathlib import Path

import numpy as np

import halfwidth as hw
from benchmarks import report, stopping

CHAINS = 4


def short_fits(chain, count, length):
    """Yield `count` fits. They share no draws if the chain is long enough, and otherwise as few as can be."""
    quarter = len(chain) // CHAINS
    for start in np.linspace(0, quarter - length, count).astype(int):
        yield [chain[i * quarter + start :][:length] for i in range(CHAINS)]


def forecast_ratio(fit, needed, relative):
    """The total draws that are forecast, over those `needed`. It is infinite if there is no forecast."""
    decision = hw.check(fit, relative=relative)
    if decision.draws_remaining is None:
        return np.inf
    return (decision.draws + decision.draws_remaining) / max(needed, decision.draws)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--fits", type=int, default=50)
    parser.add_argument("--draws", type=int, default=1000, help="of each chain")
    parser.add_argument("--relative", type=float, default=0.02)
    arguments = parser.parse_args()

    print(report.machine("numpy"))
    report.header("posterior", "draws needed", "median error", "median forecast / needed", "no forecast")
    for path in sorted(path for folder in arguments.folders for path in folder.glob("*.npz")):
        chain = np.load(path)["draws"].astype(float)
        tau = max(stopping.long_run_tau(column) for column in chain.T)
        needed = stopping.oracle_draws(tau, arguments.relative)
        fits = short_fits(chain, arguments.fits, arguments.draws)
        ratios = np.array([forecast_ratio(fit, needed, arguments.relative) for fit in fits])
        error = np.median(abs(ratios - 1))
        report.row(
            path.stem, f"{needed:,.0f}", f"{error:.0%}", f"{np.median(ratios):.2f}", np.isinf(ratios).sum()
        )


if __name__ == "__main__":
    main()
