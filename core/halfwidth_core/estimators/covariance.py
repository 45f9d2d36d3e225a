"""The matrix Σ of the multivariate central limit theorem, and minESS (Vats, Flegal and Jones 2019)."""

from dataclasses import replace

import numpy as np
from scipy import special

from halfwidth_core.estimators.batch_means import batch_means
from halfwidth_core.estimators.methods import BATCHED, estimate_variance, fitted_sizes, fixed_size
from halfwidth_core.estimators.pilot import pilot_size
from halfwidth_core.estimators.series import Series, Variance
from halfwidth_core.models.rule import BatchSize, Estimator


def estimate_covariance(series: Series, estimator: Estimator, batch_size: BatchSize) -> Variance:
    """Estimate Σ. It is unknown unless there are more batches than targets.

    Args:
        series: Whitened targets: their draws are uncorrelated, with unit variance.
        estimator: The method's name.
        batch_size: A number of steps, or the name of a way to choose it.
    """
    joint = replace(series, joint=True)
    if estimator not in BATCHED:
        return _along_principal_axes(joint, estimator, batch_size)
    size = fixed_size(series, batch_size) or int(fitted_sizes(series).max())
    sigma = BATCHED[estimator](joint, size)
    batches = series.steps // sigma.batch_size
    return sigma if batches > series.targets else joint.unknown_variance(size)


def _along_principal_axes(joint: Series, estimator: Estimator, batch_size: BatchSize) -> Variance:
    """Estimate Σ with a method that has no matrix form: find Σ's axes by batch means, and σ² along each."""
    p = joint.targets
    rough = batch_means(joint, joint.round_size(pilot_size(joint) // 4))
    if not rough.dof > 2 * p:
        return joint.unknown_variance()
    axes = np.linalg.eigh(rough.value)[1]
    rotated = replace(joint.combined(axes.T, joint.draw_variance), joint=False)
    along_axes = estimate_variance(rotated, estimator, batch_size)
    # Axes fitted to the same draws spread the variances out, and shrink their product as in a Wishart.
    log_shrinkage = np.mean(special.digamma((rough.dof - np.arange(p)) / 2) - special.digamma(rough.dof / 2))
    sigma = (axes * along_axes.value) @ axes.T / np.exp(log_shrinkage)
    return Variance(sigma, np.min(along_axes.dof), along_axes.batch_size)


def min_ess(dimension: int, confidence: float, volume: float) -> int:
    """Return the multivariate ESS that a confidence region needs to be small enough.

        minESS = (volume of the unit ball)^(2/p) · χ²(p, confidence) / ε²

    Args:
        dimension: p, the number of means.
        confidence: That of the region.
        volume: ε, the region's size over the posterior's spread.
    """
    log_ball = 2 / dimension * (np.log(2 / dimension) - special.gammaln(dimension / 2)) + np.log(np.pi)
    chi_squared = special.chdtri(dimension, 1 - confidence)
    needed = np.exp(log_ball) * chi_squared / np.float64(volume) ** 2
    return round(float(np.fmin(needed, 1e18)))
