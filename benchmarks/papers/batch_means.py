"""Autoregression-adjusted against plain batch means. Each figure is an estimate over the true value."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from benchmarks.papers.study import Study, chain, mean_of, table, with_error
from halfwidth import summarize
from halfwidth.samplers import AR1, VAR1, Logistic
from halfwidth_core.arrays import Array

DRAWS = 100_000
SIZES = ("cuberoot", "sqrt")
ESTIMATORS = ("batch_means", "ar_batch_means", "ar_batch_means_aic")
HEADER = ["chain", "batch size", "plain", "RMSE", "adjusted", "RMSE", "with AIC", "RMSE"]


def _estimates(draws: Array) -> list[float]:
    """σ² of one column, or |Σ|^(1/p) of several, for each batch size and estimator."""
    values, width = [], draws.shape[1]
    for size, estimator in product(SIZES, ESTIMATORS):
        found = summarize(draws, estimator=estimator, batch_size=size, multivariate=width > 1)
        if found.multivariate:
            values.append(_size(np.array(found.multivariate.covariance)))
        else:
            values.append(len(draws) * found.parameters[0].mean.mcse ** 2)
    return values


def _size(covariance: Array) -> float:
    return float(np.linalg.det(covariance) ** (1 / len(covariance)))


def _rows(name: str, runs: list[list[float]], truth: float) -> Iterator[list[str]]:
    ratios = np.reshape(np.transpose(runs), (len(SIZES), len(ESTIMATORS), -1)) / truth
    for size, block in zip(SIZES, ratios, strict=True):
        yield [
            name,
            size,
            *(cell for x in block for cell in (mean_of(x), f"{np.sqrt(np.mean((x - 1) ** 2)):.3f}")),
        ]


def autoregression(study: Study) -> str:
    rows: list[list[str]] = []
    for rho in (0.6, 0.9, 0.95, 0.99):
        sampler = AR1(rho)
        runs = [_estimates(chain(sampler, DRAWS, rng)) for rng in study.streams(rho, 100)]
        rows += _rows(f"ρ = {rho}", runs, sampler.asymptotic_variance)
    return table(f"σ², from {len(runs)} replications of {DRAWS:,} draws.", HEADER, rows)


def vector_autoregression(study: Study) -> str:
    rows: list[list[str]] = []
    for name, sampler in (
        ("Φ from 0.99 to 0.9", VAR1()),
        ("Φ from 0.5 to 0.1", VAR1([0.5, 0.4, 0.3, 0.2, 0.1])),
    ):
        runs = [_estimates(chain(sampler, DRAWS, rng)) for rng in study.streams(name, 30)]
        rows += _rows(name, runs, _size(sampler.asymptotic_covariance))
    return table(f"|Σ|^(1/5), from {len(runs)} replications of {DRAWS:,} draws.", HEADER, rows)


def logistic(study: Study) -> str:
    """No formula gives Σ, so it comes from the means of long stretches of all the chains."""
    sampler, stretch = Logistic.from_csv(study.folder / "logit.csv", scale=0.35), 2500
    single, joint, means = [], [], []
    for rng in study.streams("logistic", 30):
        draws = chain(sampler, DRAWS, rng, 1000)
        single.append(_estimates(draws[:, 1:2]))
        joint.append(_estimates(draws))
        means.extend(draws.reshape(-1, stretch, draws.shape[1]).mean(1))
    truth = stretch * np.cov(np.transpose(means))
    reference = with_error(truth[1, 1], truth[1, 1] * np.sqrt(2 / len(means)))
    size = with_error(_size(truth), _size(truth) * np.sqrt(2 / len(means) / len(truth)))
    return table(
        f"{len(single)} replications of {DRAWS:,} draws. The means of {len(means):,} stretches of "
        f"{stretch:,} draws give σ² = {reference} for beta1, and |Σ|^(1/5) = {size} for all five.",
        HEADER,
        [*_rows("beta1", single, truth[1, 1]), *_rows("all five", joint, _size(truth))],
    )
