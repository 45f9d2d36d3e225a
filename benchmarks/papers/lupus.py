"""Flegal and Jones: coverage of means and quantiles for PX-DA on the lupus data."""

import numpy as np

from benchmarks.papers import exact
from benchmarks.papers.study import Study, covers, mean_of, share_of, table, toured
from halfwidth import Monitor
from halfwidth.samplers import Probit
from halfwidth.samplers.data import read_regression

LEVELS = [0.05, 0.5, 0.95]
DRAWS = 700_000
PAPER_MEANS = [(0.942, 0.938), (0.942, 0.938), (0.948, 0.938)]
PAPER_QUANTILES = [
    [(0.940, 0.941), (0.944, 0.939), (0.955, 0.932)],
    [(0.947, 0.921), (0.947, 0.944), (0.939, 0.949)],
    [(0.958, 0.934), (0.947, 0.940), (0.949, 0.951)],
]


def coverage(study: Study) -> str:
    covariates, y = read_regression(study.folder / "lupus.csv", "response")
    truth = exact.marginals(exact.probit(np.column_stack([np.ones(len(y)), covariates]), y), np.zeros(3))
    means, quantiles = [m.mean for m in truth], [[m.quantile(q) for q in LEVELS] for m in truth]
    sampler = Probit(covariates, y, box=0.09)
    hits: dict[str, list[list[bool]]] = {}
    lengths = []
    for rng in study.streams("lupus", 300):
        draws, starts = toured(sampler, rng, 50, DRAWS)
        lengths.append(starts[50] / 50)
        monitor, sent = Monitor(sampler.parameters), 0
        # A tour is complete once the next has begun.
        for end, stage in sorted(
            [(starts[25] + 1, "quantiles"), (starts[50] + 1, "tours"), (DRAWS, "batches")]
        ):
            monitor.push(draws[sent:end], regenerations=starts[(starts >= sent) & (starts < end)] - sent)
            sent = end
            if stage == "quantiles":
                for name in ("subsampling", "regenerative"):
                    found = monitor.summary(estimator=name, batch_size="sqrt", quantiles=LEVELS).parameters
                    estimates = [estimate for parameter in found for estimate in parameter.quantiles]
                    hits.setdefault(name, []).append(list(map(covers, estimates, np.ravel(quantiles))))
            else:
                name = "regenerative" if stage == "tours" else "overlapping_batch_means"
                found = monitor.summary(estimator=name, batch_size="sqrt").parameters
                hits.setdefault(stage, []).append(list(map(covers, [p.mean for p in found], means)))

    def cells(names: tuple[str, str], column: int, paper: tuple[float, float]) -> list[str]:
        pairs = zip(names, paper, strict=True)
        return [x for name, p in pairs for x in (share_of(np.array(hits[name])[:, column]), f"{p:.3f}")]

    first = table(
        f"{len(lengths)} replications. A tour averages {mean_of(lengths)} draws; the paper's, 14,240 (64).",
        ["mean", "exact", "overlapping batch means", "paper", "regeneration", "paper"],
        [[f"beta{j}", f"{means[j]:.4f}", *cells(("batches", "tours"), j, PAPER_MEANS[j])] for j in range(3)],
    )
    second = table(
        "Quantiles, from 25 tours.",
        ["quantile", "exact", "subsampling", "paper", "regeneration", "paper"],
        [
            [
                f"beta{j}, {q:.0%}",
                f"{quantiles[j][k]:.3f}",
                *cells(("subsampling", "regenerative"), 3 * j + k, PAPER_QUANTILES[j][k]),
            ]
            for j in range(3)
            for k, q in enumerate(LEVELS)
        ],
    )
    return f"{first}\n\n{second}"
