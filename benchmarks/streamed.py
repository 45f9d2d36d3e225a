"""How far each estimator's MCSE on the bounded state lies from its MCSE on the same draws in memory.

python -m benchmarks.streamed [--runs 5]
"""

import argparse
from typing import get_args

import numpy as np

import halfwidth as hw
from benchmarks import report
from benchmarks.known_chains import KINDS
from halfwidth_core.models.rule import Estimator

LENGTHS = (20_000, 150_000)


def gaps(draws, monitor, estimator):
    """Streamed over exact, less 1: for the mean and the 25% quantile, each at the batch size reported."""
    streamed = monitor.summary(estimator=estimator, quantiles=[0.25]).parameters[0]
    for i, found in enumerate([streamed.mean, *streamed.quantiles]):
        exact = hw.summarize(draws, estimator=estimator, batch_size=found.batch_size, quantiles=[0.25] * i)
        yield found.mcse / [exact.parameters[0].mean, *exact.parameters[0].quantiles][i].mcse - 1


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5, help="for each kind of chain and each length")
    runs, rng = parser.parse_args().runs, np.random.default_rng(0)
    found = {estimator: [] for estimator in get_args(Estimator) if estimator != "regenerative"}
    for kind in KINDS.values():
        for n in LENGTHS * runs:
            monitor = hw.Monitor(["x"])
            monitor.push(draws := kind.draw(rng, n))
            for estimator, rows in found.items():
                rows.append(list(gaps(draws, monitor, estimator)))
    report.header("estimator", "mean: rms", "mean: worst", "quantile: rms", "quantile: worst")
    for estimator, rows in found.items():
        cells = [f"{x:.1%}" for gap in np.abs(rows).T for x in (np.sqrt(np.mean(gap**2)), gap.max())]
        report.row(f"`{estimator}`", *cells)


if __name__ == "__main__":
    main()
