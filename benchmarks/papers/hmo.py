"""Jones, Flegal, Johnson and Neath: regenerative estimates for the HMO model's β₁."""

import numpy as np

from benchmarks.papers import exact
from benchmarks.papers.study import Study, covers, share_of, table, toured, with_error
from halfwidth import summarize
from halfwidth.samplers import LinearModel
from halfwidth.samplers.data import read_columns


def estimates(study: Study) -> str:
    path, names = study.folder / "hmo.csv", ["premium", "expenses_per_admission", "new_england"]
    y, expenses, region = map(read_columns(path, names, only=True).__getitem__, names)
    design = np.column_stack([np.ones(len(y)), (expenses - expenses.mean()) / 1000, region])
    fit, rss = np.linalg.lstsq(design, y)[:2]
    mse = rss[0] / (len(y) - 3)
    # The prior is centred on the fit, so the posterior is symmetric, and its median is its mean.
    truth = exact.linear_means(design, y, fit, np.array([2, 3, 36]), mse**-2, 1 / mse)[1]
    sampler, rows = LinearModel.hmo(path), []
    for tours in (100, 25_000):
        runs = []
        for rng in study.streams(f"hmo {tours}", 300):
            draws, starts = toured(sampler, rng, tours)
            found = summarize(
                draws[: starts[tours] + 1, 1],
                estimator="regenerative",
                regenerations=starts[: tours + 1],
                quantiles=[0.5],
            ).parameters[0]
            runs.append((found.mean, found.quantiles[0], starts[tours]))
        means, medians, lengths = zip(*runs, strict=True)
        for name, column, paper in (("mean", means, "3.90 (0.007)"), ("median", medians, "3.85 (0.012)")):
            first, hits = with_error(column[0].estimate, column[0].mcse), [covers(e, truth) for e in column]
            rows.append([name, f"{tours:,}", f"{np.mean(lengths):,.0f}", first, paper, share_of(hits)])
    return table(
        f"The exact mean and median are {truth:.4f}. Each estimate is the first of {len(runs)} replications.",
        ["of beta1", "tours", "draws", "estimate (MCSE)", "paper, 100 tours", "coverage"],
        rows,
    )
