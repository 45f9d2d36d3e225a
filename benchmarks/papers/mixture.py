"""Jones, Flegal, Johnson and Neath: regenerative intervals for E[X₂] of the three-normal mixture."""

import numpy as np

from benchmarks.papers.study import Study, covers, mean_of, share_of, table
from halfwidth import Monitor
from halfwidth.samplers import Mixture

PAPER = {"plain": ("0.931 (0.008)", "0.140", "2,337"), "adaptive": ("0.954 (0.007)", "0.168", "2,236")}


def coverage(study: Study) -> str:
    rows = []
    for name, paper in PAPER.items():
        sampler, runs = Mixture(adaptive=name == "adaptive"), []
        for rng in study.streams(f"mixture {name}", 500):
            found = sampler.sample(sampler.start(rng, 0), 100_000, rng)[0]
            monitor = Monitor(["x2"], rule={"estimator": "regenerative"})
            monitor.push(np.asarray(found.draws)[:, 1:], regenerations=found.regenerations)
            summary = monitor.summary()
            mean = summary.parameters[0].mean
            runs.append((covers(mean, -0.33), mean.half_width, summary.chains[0].tours))
        hits, widths, tours = zip(*runs, strict=True)
        rows.append([name, share_of(hits), paper[0], mean_of(widths), paper[1], mean_of(tours), paper[2]])
    header = ["sampler", "coverage", "paper", "half-width", "paper", "tours", "paper"]
    return table(f"{len(runs)} replications of 100,000 draws.", header, rows)
