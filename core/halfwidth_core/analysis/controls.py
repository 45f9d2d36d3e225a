"""Control variates for reversible chains (Dellaportas and Kontoyiannis 2012).

    estimate = mean of F - θ·(G - PG),    θ = K⁻¹ · cov(F, G + PG)

where K is the mean of D·Dᵀ over all steps but a chain's first, and D = G - (the previous step's PG).
"""

from typing import NamedTuple

import numpy as np

from halfwidth_core.analysis.intervals import Method, finite_or_none, symmetric_fields
from halfwidth_core.analysis.pool import Pool
from halfwidth_core.estimators.methods import variance
from halfwidth_core.models.spec import Controls
from halfwidth_core.models.summary import ControlledEstimate

_SINGULAR = 1e-10
_BIASED = 6


class Controlled(NamedTuple):
    estimates: dict[str, ControlledEstimate]
    singular: bool = False
    biased: bool = False
    """Whether a pg column's mean differs from its g's by far more than chance allows."""


def controlled(pool: Pool, controls: Controls, method: Method) -> Controlled:
    """`pool` holds F, G + PG, G - PG and D."""
    targets, k = len(controls.f), len(controls.g)
    f, total, gap, lagged = np.split(np.arange(len(pool.mean)), targets + k * np.arange(3))
    pairs = pool.draws - sum(track.ensemble for track in pool.tracks if not track.dropped)
    if pool.broken[targets:].any() or pairs < 2:
        return Controlled({name: ControlledEstimate() for name in controls.f})

    unit, mean = pool.frame.unit, pool.mean + pool.frame.centre / pool.frame.unit
    covariance = pool.covariance * (1 - 1 / pool.draws)
    second = (covariance[np.ix_(lagged, lagged)] + np.outer(mean[lagged], mean[lagged])) * pool.draws / pairs
    size = np.sqrt(np.diag(second))
    # Where G hardly moves, D is rounding error, and scaling it up would make noise look like signal.
    moves = size * unit[lagged] > 1e-13 * np.abs(pool.located(pool.mean)[total])
    inverse_size = np.where(moves, 1 / size, 0)
    correlation = second * np.outer(inverse_size, inverse_size)
    inverse = np.linalg.pinv(correlation, _SINGULAR, hermitian=True) * np.outer(inverse_size, inverse_size)
    stretch = np.where(moves, unit[total] / unit[lagged], 0)
    scaled = (covariance[np.ix_(f, total)] * stretch) @ inverse
    slopes = scaled * np.where(moves, unit[gap] / unit[lagged], 0)

    plain = np.eye(targets, len(mean))
    combined = plain.copy()
    combined[:, gap] = -slopes
    spread = pool.variance[f]
    own_spread = np.einsum("ij,jk,ik->i", combined, pool.covariance, combined)
    found = variance(pool.series.mapped(combined, own_spread), method.estimator, method.batch_size)
    # A perfect control variate leaves only rounding error, which is no reason to claim an MCSE of 0.
    found = found._replace(value=np.maximum(found.value, 1e-24 * spread))
    before = variance(pool.series.take(f), method.estimator, method.batch_size)
    estimate = pool.located(pool.mean)[f] - unit[f] * (slopes @ mean[gap])
    rows = symmetric_fields(estimate, unit[f], spread, found, pool.steps, method.confidence)
    theta, reduction = scaled * (unit[f, None] / unit[lagged]), finite_or_none(before.value / found.value)
    # With the right PG, the sum of G - PG is a martingale whose steps have the variance K.
    score = np.where(moves, np.abs(mean[gap]) * unit[gap] / unit[lagged] * np.sqrt(pool.steps) / size, 0)
    return Controlled(
        {
            name: ControlledEstimate(
                **rows[i], theta=finite_or_none(theta[i]), variance_reduction=reduction[i]
            )
            for i, name in enumerate(controls.f)
        },
        bool(np.linalg.eigvalsh(correlation)[0] <= _SINGULAR * k),
        bool(score.max() > _BIASED),
    )
