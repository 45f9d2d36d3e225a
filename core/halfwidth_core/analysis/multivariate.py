"""Several means at once: their covariance, the multivariate ESS, and the confidence ellipse of a pair.

    ESS = n · (|Λ| / |Σ|)^(1/p)

where Λ is the posterior covariance and Σ that of the central limit theorem (Vats, Flegal and Jones 2019). The
draws are first whitened, so that Λ = I. That drops constant and collinear directions, and leaves p of them.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from halfwidth_core.analysis.diagnostics.scale_reduction import multivariate_scale_reduction
from halfwidth_core.analysis.intervals import Method, finite_or_none
from halfwidth_core.analysis.pool import PooledChains
from halfwidth_core.arrays import Array
from halfwidth_core.estimators.covariance import estimate_covariance, min_ess
from halfwidth_core.models.rule import DEFAULT_RELATIVE, Rule
from halfwidth_core.models.summary import Ellipse, MultivariateSummary

_COLLINEAR = 1e-10
"""A direction with less than this share of the variance is rounding error, as in six-digit columns."""


class _Whitening(NamedTuple):
    """A change to p coordinates in which the posterior covariance is the identity."""

    forward: Array
    """From all of a pool's columns to the coordinates, `(p, pool's columns)`."""
    back: Array
    """From the coordinates to the chosen columns, `(chosen columns, p)`."""


def multivariate_summary(
    pool: PooledChains, columns: list[int], names: list[str], method: Method, rule: Rule
) -> MultivariateSummary:
    """Summarise some means jointly. Figures that can't be found yet are left as `None`.

    Args:
        pool: The first group of columns, which keeps cross-moments.
        columns: The chosen columns.
        names: Their names.
        method: How to estimate Σ.
        rule: Gives the confidence, and the precision for minESS.
    """
    whitening = _whiten(pool, columns)
    if whitening is None:
        return MultivariateSummary(parameters=names)
    p = len(whitening.forward)
    white_series = pool.series.combined(whitening.forward, np.ones(p))
    sigma = estimate_covariance(white_series, method.estimator, method.batch_size)
    summary = MultivariateSummary(
        parameters=names,
        rank=p,
        min_ess=min_ess(p, rule.confidence, rule.volume or DEFAULT_RELATIVE),
        batch_size=int(np.max(sigma.batch_size)) or None,
        brooks_gelman=finite_or_none(multivariate_scale_reduction(pool, whitening.forward))[0],
    )
    if not np.isfinite(sigma.value).all():
        return summary

    eigenvalues = np.maximum(np.linalg.eigvalsh(sigma.value), 1 / pool.steps)
    summary.ess = float(pool.steps / np.exp(np.log(eigenvalues).mean()))

    nearly_symmetric = whitening.back @ sigma.value @ whitening.back.T / pool.steps
    mean_covariance = (nearly_symmetric + nearly_symmetric.T) / 2
    unit = pool.frame.unit[columns]
    unscaled_sigma = mean_covariance * pool.draws * unit * unit[:, None]
    underflowed = (unscaled_sigma == 0) & (mean_covariance != 0)
    summary.covariance = [finite_or_none(row) for row in np.where(underflowed, np.nan, unscaled_sigma)]
    if len(columns) == 2:
        centre = pool.unscale(pool.mean)[columns]
        summary.ellipse = _ellipse(centre, mean_covariance, unit, float(np.min(sigma.dof)), rule.confidence)
    return summary


def _whiten(pool: PooledChains, columns: list[int]) -> _Whitening | None:
    """Find the principal axes of the columns' correlations, or `None` if none moves or one isn't finite."""
    posterior = pool.covariance[np.ix_(columns, columns)]
    if pool.non_finite[columns].any() or pool.constant[columns].all() or not np.isfinite(posterior).all():
        return None
    sd = np.sqrt(np.diag(posterior))
    inverse_sd = np.where((sd > 0) & ~pool.constant[columns], 1 / sd, 0)
    eigenvalues, eigenvectors = np.linalg.eigh(posterior * np.outer(inverse_sd, inverse_sd))
    moving = eigenvalues > _COLLINEAR * eigenvalues[-1]
    if not moving.any():
        return None
    axes = eigenvectors[:, moving]
    axis_sds = np.sqrt(eigenvalues[moving])
    forward = np.zeros((len(axis_sds), len(pool.mean)))
    forward[:, columns] = (axes / axis_sds).T * inverse_sd
    return _Whitening(forward, back=axes * axis_sds * sd[:, None])


def _ellipse(centre: Array, mean_covariance: Array, unit: Array, dof: float, confidence: float) -> Ellipse:
    """Return Hotelling's T² region for two means, whose covariance is given in multiples of `unit`."""
    t_squared = 2 * dof / (dof - 1) * special.fdtri(2, dof - 1, confidence) if dof > 1 else np.nan
    relative_unit = unit / unit.max()
    eigenvalues, axes = np.linalg.eigh(mean_covariance * np.outer(relative_unit, relative_unit))
    semi_axes = np.sqrt(t_squared * np.maximum(eigenvalues[::-1], 0)) * unit.max()
    major_axis = axes[:, 1]
    angle = np.arctan(major_axis[1] / major_axis[0])
    return Ellipse(
        centre=finite_or_none(centre), semi_axes=finite_or_none(semi_axes), angle=finite_or_none(angle)[0]
    )
