"""Several means at once: their covariance, the multivariate ESS, and the ellipse of a pair.

    ESS = n · (|Λ| / |Σ|)^(1/p)

with Λ the posterior covariance (Vats, Flegal and Jones 2019), in the subspace of p dimensions that moves.
"""

import numpy as np
from scipy import special

from halfwidth_core.analysis.diagnostics.scale_reduction import multivariate_scale_reduction
from halfwidth_core.analysis.intervals import Method, finite_or_none
from halfwidth_core.analysis.pool import Pool
from halfwidth_core.arrays import Array
from halfwidth_core.estimators.covariance import covariance, min_ess
from halfwidth_core.models.rule import DEFAULT_RELATIVE, Rule
from halfwidth_core.models.summary import Ellipse, MultivariateSummary

_COLLINEAR = 1e-10
"""A direction with less than this share of the variance is rounding error, as in six-digit columns."""


def multivariate(
    pool: Pool, columns: list[int], names: list[str], method: Method, rule: Rule
) -> MultivariateSummary:
    posterior = pool.covariance[np.ix_(columns, columns)]
    if pool.broken[columns].any() or pool.constant[columns].all() or not np.isfinite(posterior).all():
        return MultivariateSummary(parameters=names)
    sd = np.sqrt(np.diag(posterior))
    inverse_sd = np.where((sd > 0) & ~pool.constant[columns], 1 / sd, 0)
    scales, axes = np.linalg.eigh(posterior * np.outer(inverse_sd, inverse_sd))
    moving = scales > _COLLINEAR * scales[-1]
    scales, axes, rank = scales[moving], axes[:, moving], int(moving.sum())
    if not rank:
        return MultivariateSummary(parameters=names)
    whiten = np.zeros((rank, len(pool.mean)))
    whiten[:, columns] = (axes / np.sqrt(scales)).T * inverse_sd
    found = covariance(pool.series.mapped(whiten, np.ones(rank)), method.estimator, method.batch_size)
    summary = MultivariateSummary(
        parameters=names,
        rank=rank,
        min_ess=min_ess(rank, rule.confidence, rule.volume or DEFAULT_RELATIVE),
        batch_size=int(np.max(found.batch_size)) or None,
        brooks_gelman=finite_or_none(multivariate_scale_reduction(pool, whiten))[0],
    )
    if not np.isfinite(found.value).all():
        return summary

    taus = np.maximum(np.linalg.eigvalsh(found.value), 1 / pool.steps)
    summary.ess = float(pool.steps / np.exp(np.log(taus).mean()))
    unit = pool.frame.unit[columns]
    restore = axes * np.sqrt(scales) * sd[:, None]
    of_means = restore @ found.value @ restore.T / pool.steps
    of_means = (of_means + of_means.T) / 2
    matrix = of_means * pool.draws * unit * unit[:, None]
    lost = (matrix == 0) & (of_means != 0)
    summary.covariance = [finite_or_none(row) for row in np.where(lost, np.nan, matrix)]
    if len(columns) == 2:
        centre = pool.located(pool.mean)[columns]
        summary.ellipse = _ellipse(centre, of_means, unit, float(np.min(found.dof)), rule.confidence)
    return summary


def _ellipse(centre: Array, of_means: Array, unit: Array, dof: float, confidence: float) -> Ellipse:
    hotelling = 2 * dof / (dof - 1) * special.fdtri(2, dof - 1, confidence) if dof > 1 else np.nan
    relative = unit / unit.max()
    scales, axes = np.linalg.eigh(of_means * np.outer(relative, relative))
    semi_axes = np.sqrt(hotelling * np.maximum(scales[::-1], 0)) * unit.max()
    angle = np.arctan(axes[1, 1] / axes[0, 1])
    return Ellipse(
        centre=finite_or_none(centre), semi_axes=finite_or_none(semi_axes), angle=finite_or_none(angle)[0]
    )
