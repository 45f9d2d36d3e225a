"""Batch means adjusted by an autoregression of order one, fitted to the batches by Yule-Walker.

    σ² = b · γ(0) · (1 + ρ) / (1 - ρ) · a / (a - 2)

for a batches with variance γ(0) and lag-1 correlation ρ. For a vector, with Φ = Γ(1)·Γ(0)⁻¹,

    Σ = b · (I - Φ)⁻¹ (Γ(0) - Φ·Γ(0)·Φᵀ) (I - Φ)⁻ᵀ · a / (a - 2p).

The AIC variants keep order zero unless order one lowers AIC.
"""

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.estimators.series import Series, Variance


def ar_batch_means(series: Series, size: int, aic: bool = False) -> Variance:
    size = series.rounded(size)
    batches = series.batches(size)
    count = sum(sums.shape[1] for sums in batches)
    if count <= 2 * (len(series.spread) if series.joint else 1) + 1:
        return series.unknown(size)
    centre = np.hstack(batches).mean(-1, keepdims=True)
    batches = [sums - centre for sums in batches]
    same = np.sum([series.product(sums, sums) for sums in batches], axis=0) / count
    lagged = np.sum([series.product(sums[:, 1:], sums[:, :-1]) for sums in batches], axis=0) / count
    value, dof = (_vector if series.joint else _scalar)(same, lagged, count, aic)
    return Variance(value / size, dof, size)


def ar_batch_means_aic(series: Series, size: int) -> Variance:
    return ar_batch_means(series, size, aic=True)


def _scalar(same: Array, lagged: Array, count: int, aic: bool) -> tuple[Array, Array]:
    rho = np.where(same > 0, lagged / same, 0)
    adjusted = (count * np.log1p(-(rho**2)) + 2 < 0) | (not aic)
    value = same * np.where(adjusted, (1 + rho) / (1 - rho) * count / (count - 2), count / (count - 1))
    # By the delta method, log σ² has the variance (2 + 4(1 + ρ) / (1 - ρ)) / a.
    dof = np.where(adjusted, (count - 2) / (1 + 2 * (1 + rho) / (1 - rho)), count - 1)
    return value, np.maximum(dof, 1)


def _vector(same: Array, lagged: Array, count: int, aic: bool) -> tuple[Array, Array]:
    p = len(same)
    phi = lagged @ np.linalg.pinv(same, hermitian=True)
    noise = same - phi @ same @ phi.T
    if aic and not count * (np.linalg.slogdet(noise)[1] - np.linalg.slogdet(same)[1]) + 2 * p * p < 0:
        return same * count / (count - p), np.array(count - 1.0)
    spread = np.linalg.pinv(np.eye(p) - phi)
    return spread @ noise @ spread.T * count / (count - 2 * p), np.array(max((count - 2 * p) / 3, 1))
