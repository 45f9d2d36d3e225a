"""Σ of the multivariate central limit theorem (Vats, Flegal and Jones 2019)."""

from dataclasses import replace

import numpy as np
from scipy import special

from halfwidth_core.estimators.batch_means import batch_means
from halfwidth_core.estimators.methods import BATCHED, fitted_sizes, fixed_size, variance
from halfwidth_core.estimators.pilot import pilot_size
from halfwidth_core.estimators.series import Series, Variance
from halfwidth_core.models.rule import BatchSize, Estimator


def covariance(series: Series, estimator: Estimator, batch_size: BatchSize) -> Variance:
    """Σ of a series whose targets are uncorrelated, with unit variance."""
    joint = replace(series, joint=True)
    if estimator not in BATCHED:
        return _by_directions(joint, estimator, batch_size)
    size = fixed_size(series, batch_size) or int(fitted_sizes(series).max())
    found = BATCHED[estimator](joint, size)
    return found if series.steps // found.batch_size > len(series.spread) else joint.unknown(size)


def _by_directions(joint: Series, estimator: Estimator, batch_size: BatchSize) -> Variance:
    """Batch means find the axes of Σ, and the scalar estimator measures it along each."""
    p = len(joint.spread)
    pilot = batch_means(joint, joint.rounded(pilot_size(joint) // 4))
    if not pilot.dof > 2 * p:
        return joint.unknown()
    axes = np.linalg.eigh(pilot.value)[1]
    along = variance(replace(joint.mapped(axes.T, joint.spread), joint=False), estimator, batch_size)
    # Axes fitted to the same draws spread the variances out, and shrink their product as in a Wishart.
    shrink = np.mean(special.digamma((pilot.dof - np.arange(p)) / 2) - special.digamma(pilot.dof / 2))
    return Variance((axes * along.value) @ axes.T / np.exp(shrink), np.min(along.dof), along.batch_size)


def min_ess(dimension: int, confidence: float, volume: float) -> int:
    """The multivariate ESS at which the region's size is `volume` times the posterior's spread."""
    log_ball = 2 / dimension * (np.log(2 / dimension) - special.gammaln(dimension / 2)) + np.log(np.pi)
    needed = np.exp(log_ball) * special.chdtri(dimension, 1 - confidence) / np.float64(volume) ** 2
    return round(float(min(needed, 1e18)))
