"""Jones, Flegal, Johnson and Neath: tours and Monte Carlo EM on the Booth-Hobert data."""

import numpy as np

from benchmarks.papers import exact
from benchmarks.papers.study import Study, covers, mean_of, share_of, table, toured
from halfwidth import Monitor
from halfwidth.samplers import LogitNormal, LogitNormalData, LogitNormalWalk, monte_carlo_em
from halfwidth.samplers.data import read_columns

FILE = "booth_hobert.csv"
MAXIMUM = 6.13, 1.77


def tour_lengths(study: Study) -> str:
    data, rows = LogitNormalData.from_csv(study.folder / FILE), []
    for name, chains, tours, paper in (("plain", 20, 100, "10,712 (33)"), ("adaptive", 20, 10_000, "")):
        sampler, streams = (
            LogitNormal(data, *MAXIMUM, adaptive=name == "adaptive"),
            study.streams(name, chains),
        )
        lengths = [toured(sampler, rng, tours)[1][tours] / tours for rng in streams]
        rows.append(
            [f"component-wise, {name}", f"{len(streams)} chains of {tours:,} tours", mean_of(lengths), paper]
        )
    walk, rng = LogitNormalWalk(data, *MAXIMUM), study.streams("walk", 1)[0]
    found = walk.sample(walk.start(rng, 0), 1_000_000, rng)[0]
    monitor = Monitor(walk.parameters, rule={"estimator": "regenerative"})
    blocker = monitor.push(found.draws, regenerations=found.regenerations).blockers[0].code
    said = f"regenerations: {np.size(found.regenerations)}; blocker: `{blocker}`"
    rows.append(["random walk", "1,000,000 draws", said, "500,000 or more"])
    return table("At β = 6.13 and σ² = 1.77.", ["sampler", "run", "mean tour length", "paper"], rows)


def em_coverage(study: Study) -> str:
    columns = read_columns(study.folder / FILE, ["i", "x", "y"], only=True)
    cases = columns["i"], columns["x"], columns["y"]
    data, truth, rows = LogitNormalData(*cases), exact.logit_normal_mle(*cases), []
    for name, usual, paper in (
        ("plain", 30, ("0.929 (0.011)", 0.233)),
        ("adaptive", 300, ("0.953 (0.009)", 0.334)),
    ):
        seeds = [int(rng.integers(2**53)) for rng in study.streams(f"em {name}", usual)]
        fits = [monte_carlo_em(data, adaptive=name == "adaptive", seed=seed) for seed in seeds]
        for label, value, found in (
            ("β", truth[0], [f.beta for f in fits]),
            ("σ²", truth[1], [f.variance for f in fits]),
        ):
            hits = share_of([covers(e, value) for e in found])
            estimate, width = mean_of([e.estimate for e in found]), mean_of([e.half_width for e in found])
            rows.append([f"{name}, {label}", len(fits), estimate, hits, paper[0], width, paper[1]])
    return table(
        f"The exact maximum is at β = {truth[0]:.4f} and σ² = {truth[1]:.4f}.",
        ["sampler", "runs", "mean estimate", "coverage", "paper", "half-width", "paper"],
        rows,
    )
