"""Control variates for reversible chains (Dellaportas and Kontoyiannis 2012).

    estimate = mean of F - θ·(G - PG),    θ = K⁻¹ · cov(F, G + PG)

F is the target, G holds other functions of the draw, and PG is their expected value one step on, so that
G - PG has the mean 0. K is the mean of D·Dᵀ over all steps but a chain's first, where D = G - (the previous
step's PG).
"""

from typing import NamedTuple

import numpy as np

from halfwidth_core.analysis.intervals import Method, finite_or_none, symmetric_fields
from halfwidth_core.analysis.pool import PooledChains
from halfwidth_core.arrays import Array
from halfwidth_core.estimators.methods import estimate_variance
from halfwidth_core.estimators.series import Variance
from halfwidth_core.models.spec import Controls
from halfwidth_core.models.summary import ControlledEstimate

_SINGULAR = 1e-10
"""An eigenvalue of K, scaled to a unit diagonal, that is this small against the largest counts as 0."""
_BIASED_SCORE = 6
"""A mean of G - PG this many standard errors from 0 shows a wrong PG. Less would accuse right ones."""


class ControlledMeans(NamedTuple):
    """The estimates that the control variates give, and what is wrong with those variates."""

    estimates: dict[str, ControlledEstimate]
    """For each F, by name."""
    singular: bool = False
    """Whether some G is constant, or a combination of the others."""
    biased: bool = False
    """Whether a pg column's mean differs from its g's by far more than chance allows."""


def controlled_means(pool: PooledChains, controls: Controls, method: Method) -> ControlledMeans:
    """Estimate the mean of each F with control variates.

    Args:
        pool: The columns F, G + PG, G - PG and D, in that order.
        controls: The names of F, G and PG.
        method: How to estimate the errors.
    """
    targets = len(controls.f)
    variates = len(controls.g)
    f, g_plus_pg, g_minus_pg, d = np.split(np.arange(len(pool.mean)), targets + variates * np.arange(3))
    d_count = pool.draws - sum(chain.ensemble for chain in pool.chains if not chain.dropped)
    if pool.non_finite[targets:].any() or d_count < 2:
        return ControlledMeans({name: ControlledEstimate() for name in controls.f})

    # Each column stays in multiples of its own unit, so ratios of units convert between columns.
    unit = pool.frame.unit
    mean = pool.mean + pool.frame.centre / unit
    plain_estimate = pool.unscale(pool.mean)
    covariance = pool.covariance * (1 - 1 / pool.draws)
    k = (covariance[np.ix_(d, d)] + np.outer(mean[d], mean[d])) * pool.draws / d_count
    d_size = np.sqrt(np.diag(k))
    # Where G hardly moves, D is rounding error, and scaling it up would make noise look like signal.
    moves = d_size * unit[d] > 1e-13 * np.abs(plain_estimate[g_plus_pg])
    k_inverse, singular = _invert(k, np.where(moves, 1 / d_size, 0))

    f_covariance = covariance[np.ix_(f, g_plus_pg)] * np.where(moves, unit[g_plus_pg] / unit[d], 0)
    scaled_theta = f_covariance @ k_inverse
    theta = scaled_theta * (unit[f, None] / unit[d])
    slopes = scaled_theta * np.where(moves, unit[g_minus_pg] / unit[d], 0)
    estimate = plain_estimate[f] - unit[f] * (slopes @ mean[g_minus_pg])

    coefficients = np.eye(targets, len(mean))
    coefficients[:, g_minus_pg] = -slopes
    variance = _combined_variance(pool, coefficients, pool.variance[f], method)
    plain_variance = estimate_variance(pool.series.take(f), method.estimator, method.batch_size)
    reduction = finite_or_none(plain_variance.value / variance.value)
    rows = symmetric_fields(estimate, unit[f], pool.variance[f], variance, pool.steps, method.confidence)
    estimates = {
        name: ControlledEstimate(**rows[i], theta=finite_or_none(theta[i]), variance_reduction=reduction[i])
        for i, name in enumerate(controls.f)
    }

    # With the right PG, the sum of G - PG is a martingale whose steps have the variance K.
    offset = np.abs(mean[g_minus_pg]) * unit[g_minus_pg] / unit[d]
    score = np.where(moves, offset * np.sqrt(pool.steps) / d_size, 0)
    return ControlledMeans(estimates, singular, biased=bool(score.max() > _BIASED_SCORE))


def _invert(k: Array, scale: Array) -> tuple[Array, bool]:
    """Return the pseudo-inverse of K, and whether K is singular. `scale` brings its diagonal to 1."""
    scales = np.outer(scale, scale)
    correlation = k * scales
    inverse = np.linalg.pinv(correlation, _SINGULAR, hermitian=True) * scales
    return inverse, bool(np.linalg.eigvalsh(correlation)[0] <= _SINGULAR * len(k))


def _combined_variance(
    pool: PooledChains, coefficients: Array, f_variance: Array, method: Method
) -> Variance:
    """Estimate σ² of each F - θ·(G - PG), given as a row of `coefficients` of the pool's columns."""
    draw_variance = np.einsum("ij,jk,ik->i", coefficients, pool.covariance, coefficients)
    series = pool.series.combined(coefficients, draw_variance)
    variance = estimate_variance(series, method.estimator, method.batch_size)
    # A perfect control variate leaves only rounding error, which is no reason to claim an MCSE of 0.
    return variance._replace(value=np.maximum(variance.value, 1e-24 * f_variance))
