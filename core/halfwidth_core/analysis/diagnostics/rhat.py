"""Rank-normalised and folded split R-hat (Vehtari, Gelman, Simpson, Carpenter and Bürkner 2021).

Halves of unequal length enter as in a one-way analysis of variance, each by its length, which for equal
lengths is the paper's formula. A folded chain is split at the segment boundary nearest its middle.
"""

import numpy as np
from scipy import special

from halfwidth_core.analysis.pool import Pool
from halfwidth_core.arrays import Array, ratio_or_zero

_MIN_STEPS = 4


def rhat(pool: Pool) -> Array:
    halves, count, draws = _halves(pool)
    if not count:
        return np.full_like(pool.mean, np.nan)
    distribution = pool.rough_distribution
    half = halves[distribution.order]
    mass = (half < count) * (1.0 if distribution.mass is None else distribution.mass)
    mass *= draws / mass.sum(-1, keepdims=True)
    bulk = _of_sorted(distribution.values, mass, half, count, draws)

    median = distribution.quantile(0.5) / 2 + distribution.quantile(0.5 + 0.25 / pool.draws) / 2
    distance = np.abs(distribution.values / 2 - median[:, None] / 2)
    order = np.argsort(distance, kind="stable")  # Two sorted runs, which a stable sort merges in one pass.
    order += np.arange(len(order))[:, None] * order.shape[1]
    tails = _of_sorted(distance.ravel()[order], mass.ravel()[order], half.ravel()[order], count, draws)
    return np.asarray(np.fmax(bulk, tails))


def _halves(pool: Pool) -> tuple[Array, int, int]:
    """Each point's half-chain (the count itself for one left out), their count, and their draws."""
    count = 2 * sum(track.steps >= _MIN_STEPS for track in pool.tracks)
    labels, label, draws = [], 0, 0
    for track in pool.tracks:
        edges = track.rough_points.edges
        own = np.full(edges[-1], count)
        if track.steps >= _MIN_STEPS:
            middle = int(np.abs(track.nodes.ends - track.steps // 2).argmin()) + 1
            skipped = 0 if track.stacks else track.steps % 2
            own[: edges[middle]], own[edges[middle + skipped] :] = label, label + 1
            label, draws = label + 2, draws + (track.steps - skipped) * track.ensemble
        labels.append(own)
    return np.concatenate(labels), count, draws


def _of_sorted(values: Array, mass: Array, half: Array, count: int, draws: int) -> Array:
    after = mass.cumsum(-1)
    before = after - mass
    tied = values[:, 1:] == values[:, :-1]
    if tied.any():
        before[:, 1:][tied], after[:, :-1][tied] = 0, np.inf
        np.maximum.accumulate(before, axis=-1, out=before)
        np.minimum.accumulate(after[:, ::-1], axis=-1, out=after[:, ::-1])
    z = special.ndtri(((before + after) / 2 + 1 / 8) / (draws + 1 / 4))

    bins = (half + np.arange(len(half))[:, None] * (count + 1)).ravel()
    weighted = mass * z
    weights, sums = (
        np.bincount(bins, terms.ravel(), len(half) * (count + 1)).reshape(len(half), -1)
        for terms in (mass, weighted)
    )
    explained = ratio_or_zero(sums**2, weights).sum(-1)
    within = np.maximum(np.einsum("ij,ij->i", weighted, z) - explained, 0) / (draws - count)
    between = np.maximum(explained - sums.sum(-1) ** 2 / draws, 0) / (count - 1)
    length = draws / count
    result = np.sqrt((between / np.where(within > 1e-12, within, 0) + length - 1) / length)
    return np.where(tied.all(-1), np.nan, result)
