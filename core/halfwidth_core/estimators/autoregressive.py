"""Batch means adjusted by an autoregression of order one, fitted to the batch means by Yule-Walker.

    σ² = b · γ(0) · (1 + ρ) / (1 - ρ) · a / (a - 2)

for a batches of b steps, whose means have the variance γ(0) and the lag-1 correlation ρ. For a vector of p
targets, with autocovariance matrices Γ and Φ = Γ(1)·Γ(0)⁻¹,

    Σ = b · (I - Φ)⁻¹ (Γ(0) - Φ·Γ(0)·Φᵀ) (I - Φ)⁻ᵀ · a / (a - 2p).
"""

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.estimators.series import Series, Variance, count_terms


def ar_batch_means(series: Series, size: int, aic: bool = False) -> Variance:
    """Estimate σ² of a `series` from batches of about `size` steps, allowing for their correlation.

    With `aic`, the adjustment is made only where it lowers Akaike's information criterion.
    """
    b = series.round_size(size)
    batches = series.batch_sums(b)
    a = count_terms(batches)
    p = series.targets if series.joint else 1
    if a <= 2 * p + 1:
        return series.unknown_variance(b)
    centre = np.hstack(batches).mean(-1, keepdims=True)
    centred = [sums - centre for sums in batches]
    # These are autocovariances of sums, which are b² times those of means.
    gamma0 = np.sum([series.product(sums, sums) for sums in centred], axis=0) / a
    gamma1 = np.sum([series.product(sums[:, 1:], sums[:, :-1]) for sums in centred], axis=0) / a
    fit = _fit_vector if series.joint else _fit_scalar
    long_run_variance, dof = fit(gamma0, gamma1, a, aic)
    return Variance(long_run_variance / b, dof, b)


def ar_batch_means_aic(series: Series, size: int) -> Variance:
    """`ar_batch_means` of a `series` at this `size` where AIC prefers it, and plain batch means elsewhere."""
    return ar_batch_means(series, size, aic=True)


def _fit_scalar(gamma0: Array, gamma1: Array, a: int, aic: bool) -> tuple[Array, Array]:
    """Return the long-run variance of each target's batch sums, and its degrees of freedom."""
    rho = np.where(gamma0 > 0, gamma1 / gamma0, 0)
    aic_change = a * np.log1p(-(rho**2)) + 2
    order_one = (aic_change < 0) | (not aic)
    factor = np.where(order_one, (1 + rho) / (1 - rho) * a / (a - 2), a / (a - 1))
    # By the delta method, log σ² has the variance (2 + 4(1 + ρ) / (1 - ρ)) / a.
    dof = np.where(order_one, (a - 2) / (1 + 2 * (1 + rho) / (1 - rho)), a - 1)
    return gamma0 * factor, np.maximum(dof, 1)


def _fit_vector(gamma0: Array, gamma1: Array, a: int, aic: bool) -> tuple[Array, Array]:
    """Return the long-run covariance matrix of the batch sums, and its degrees of freedom."""
    p = len(gamma0)
    phi = gamma1 @ np.linalg.pinv(gamma0, hermitian=True)
    innovation = gamma0 - phi @ gamma0 @ phi.T
    if aic:
        aic_change = a * (np.linalg.slogdet(innovation)[1] - np.linalg.slogdet(gamma0)[1]) + 2 * p * p
        if not aic_change < 0:
            return gamma0 * a / (a - p), np.array(a - 1.0)
    gain = np.linalg.pinv(np.eye(p) - phi)
    dof = max((a - 2 * p) / 3, 1)
    return gain @ innovation @ gain.T * a / (a - 2 * p), np.array(dof)
