"""Dellaportas, Kontoyiannis and Tsourti: the plain mean's variance over the controlled mean's."""

from collections.abc import Sequence

import numpy as np

from benchmarks.papers.study import Study, chain, table, with_error
from halfwidth import summarize
from halfwidth.samplers import ControlVariates, Heart, normal_walk, poisson_walk, student_walk
from halfwidth_core.arrays import Array


def _means(sampler: ControlVariates, draws: Array, g: Sequence[str]) -> tuple[float, float]:
    """The plain and the controlled mean of the first F, with these of the G."""
    f, pg = sampler.controls["f"][0], [f"P({name})" for name in g]
    names = list(dict.fromkeys([f, *g, *pg]))
    columns = draws[:, [sampler.parameters.index(name) for name in names]]
    found = summarize(columns, names, controls={"f": [f], "g": g, "pg": pg}).parameters[0]
    return found.mean.estimate, found.controlled.estimate


def _factor(runs: Sequence[tuple[float, float]]) -> str:
    """With its bootstrap standard error."""
    means = np.array(runs)
    spreads = means[np.random.default_rng(0).integers(len(means), size=(1000, len(means)))].var(1)
    spreads = spreads[spreads[:, 1] > 1e-25]
    return with_error(np.divide(*means.var(0)), np.std(spreads[:, 0] / spreads[:, 1]))


def _row(
    study: Study, label: str, sampler: ControlVariates, n: int, usual: int, paper: object
) -> list[object]:
    streams = study.streams(label, usual)
    runs = [_means(sampler, chain(sampler, n, rng, 100), sampler.controls["g"]) for rng in streams]
    return [label, len(runs), _factor(runs), paper]


def normal(study: Study) -> str:
    usual, sd = normal_walk(), np.sqrt(10)
    settings = [
        ("normal steps, 5 proposals", ControlVariates(usual, proposals=5), 9.12),
        ("normal steps, 50 proposals", ControlVariates(usual), 35.85),
        ("normal steps, 200 proposals", ControlVariates(usual, proposals=200), 42.09),
        ("normal steps, 50 proposals, G to degree 4", ControlVariates(usual, degree=4), 29.73),
        (
            "t(3) steps, 50 proposals",
            ControlVariates(normal_walk(proposal="t", scale=np.sqrt(160 / 3))),
            44.02,
        ),
        (
            "uniform steps, 50 proposals",
            ControlVariates(normal_walk(proposal="uniform", scale=5.5 * sd)),
            17.94,
        ),
        ("normal steps, the chain's own 50 proposals", ControlVariates(usual, pg="importance"), ""),
    ]
    rows = [_row(study, label, sampler, 10_000, 200, paper) for label, sampler, paper in settings]
    return table("N(0, 10), F = G = x, 10,000 draws.", ["setting", "runs", "factor", "paper"], rows)


def heart(study: Study) -> str:
    walk = Heart.from_csv(study.folder / "stanfordheart.csv")
    sampler = ControlVariates(walk, degree=2, g={"tau": lambda phi: np.exp(phi[:, 0])})
    logs, squares = walk.parameters, [f"{name}^2" for name in walk.parameters]
    forms = [
        ("φ", logs, 29.9),
        ("φ²", squares, 1.4),
        ("φ₁, φ₁²", [logs[0], squares[0]], 41.6),
        ("φ₁, exp φ₁", [logs[0], "tau"], 30.7),
        ("φ, φ²", logs + squares, 42.3),
        ("φ₁, φ₁², φ₂, φ₂²", logs[:2] + squares[:2], 37.4),
        ("φ₁, φ₁², φ₃, φ₃²", logs[::2] + squares[::2], 35.4),
    ]
    chains = (chain(sampler, 10_000, rng, 200) for rng in study.streams("heart", 100))
    runs = [[_means(sampler, draws, g) for _, g, _ in forms] for draws in chains]
    rows = [
        [label, len(runs), _factor([run[i] for run in runs]), paper]
        for i, (label, _, paper) in enumerate(forms)
    ]
    return table("F = φ₁ = log τ, 10,000 draws, 50 proposals.", ["G", "runs", "factor", "paper"], rows)


def poisson(study: Study) -> str:
    settings = [
        (5, 1, 34.7),
        (5, 10, 42.2),
        (10, 1, 50.8),
        (10, 15, 89.6),
        (10, 30, 64.9),
        (100, 10, 23.9),
        (100, 70, 174.1),
    ]
    root, rows = {"sqrt(x)": lambda x: np.sqrt(x[:, 0])}, []
    for mean, most, paper in settings:
        sampler = ControlVariates(poisson_walk(mean, scale=most), f=root, pg="exact")
        rows.append(_row(study, f"Poisson({mean}), M = {most}", sampler, 5000, 200, paper))
    return table("F = √x, G = x, exact PG, 5,000 draws.", ["setting", "runs", "factor", "paper"], rows)


def student(study: Study) -> str:
    steps = [
        ("uniform", {"proposal": "uniform", "scale": 4}, (3.17, 2.28)),
        ("normal", {"proposal": "normal"}, (2.73, 2.80)),
        ("Cauchy", {}, (3.75, 4.93)),
        ("t(0.5)", {"df": 0.5}, (3.61, 9.28)),
    ]
    size, rows = {"|x|": lambda x: np.abs(x[:, 0])}, []
    for name, options, papers in steps:
        for df, paper in zip((5, 7), papers, strict=True):
            sampler = ControlVariates(student_walk(df, **options), f=size, degree=3)
            rows.append(_row(study, f"t({df}), {name} steps", sampler, 20_000, 100, paper))
    caption = "F = |x|, G = (x, x², x³), 50 proposals, 20,000 draws. The paper's runs are ten times as long."
    return table(caption, ["setting", "runs", "factor", "paper"], rows)
