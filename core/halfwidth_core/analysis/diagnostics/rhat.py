"""Rank-normalised and folded split R-hat (Vehtari, Gelman, Simpson, Carpenter and Bürkner 2021).

    R-hat = √((B / W + n - 1) / n)    of    z = Φ⁻¹((rank - 3/8) / (S + 1/4))

where S draws lie in m half-chains of n draws, and B and W are the mean squares between and within those. It
is found for the draws (the bulk) and for their distances from the median (the tails), and the larger counts.

Halves of unequal length enter as in a one-way analysis of variance, each by its length, which for equal
lengths is the paper's formula. A chain that is stored in segments is split at the boundary nearest its
middle.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from halfwidth_core.analysis.pool import PooledChains
from halfwidth_core.arrays import Array, ratio_or_zero

_MIN_STEPS = 4
"""A shorter chain is left out, because its halves would have no variance."""


class _Halves(NamedTuple):
    """The half-chains that are compared."""

    labels: Array
    """The half-chain of each point, from 0. A point that is left out has the label `number`."""
    number: int
    """m, the number of half-chains."""
    draws: int
    """S, the draws in all of them."""


def rhat(pool: PooledChains) -> Array:
    """Return R-hat of each parameter of a `pool`. It is NaN for a constant, or if every chain is too
    short."""
    halves = _split_chains(pool)
    if not halves.number:
        return np.full_like(pool.mean, np.nan)
    distribution = pool.rough_distribution
    labels = halves.labels[distribution.order]
    mass = (labels < halves.number) * (1.0 if distribution.mass is None else distribution.mass)
    mass *= halves.draws / mass.sum(-1, keepdims=True)
    bulk = _rank_rhat(distribution.values, mass, labels, halves)

    # Values are halved before they are added or subtracted, so that huge ones stay finite.
    median = distribution.quantile(0.5) / 2 + distribution.quantile(0.5 + 0.25 / pool.draws) / 2
    distance = np.abs(distribution.values / 2 - median[:, None] / 2)
    order = np.argsort(distance, kind="stable")  # Two sorted runs, which a stable sort merges in one pass.
    order += np.arange(len(order))[:, None] * order.shape[1]  # It now indexes the flattened arrays.
    tails = _rank_rhat(distance.take(order), mass.take(order), labels.take(order), halves)
    return np.asarray(np.fmax(bulk, tails))


def _split_chains(pool: PooledChains) -> _Halves:
    """Split each chain in two. The middle step of a raw chain of odd length is left out."""
    count = 2 * sum(chain.steps >= _MIN_STEPS for chain in pool.chains)
    labels_by_chain = []
    next_label = 0
    draws = 0
    for chain in pool.chains:
        edges = chain.rough_points.edges
        labels = np.full(edges[-1], count)
        if chain.steps >= _MIN_STEPS:
            middle = int(np.abs(chain.nodes.ends - chain.steps // 2).argmin()) + 1
            skipped = 0 if chain.folded else chain.steps % 2
            labels[: edges[middle]] = next_label
            labels[edges[middle + skipped] :] = next_label + 1
            next_label += 2
            draws += (chain.steps - skipped) * chain.ensemble
        labels_by_chain.append(labels)
    return _Halves(np.concatenate(labels_by_chain), count, draws)


def _rank_rhat(values: Array, mass: Array, labels: Array, halves: _Halves) -> Array:
    """Return R-hat of the normal scores of sorted `values`, which have this `mass` and these `labels`."""
    tied = values[:, 1:] == values[:, :-1]
    z = _normal_scores(mass, tied, halves.draws)
    weighted_z = mass * z

    parameters = len(labels)
    bins_per_parameter = halves.number + 1
    bins = (labels + np.arange(parameters)[:, None] * bins_per_parameter).ravel()

    def sum_by_half(terms: Array) -> Array:
        return np.bincount(bins, terms.ravel(), parameters * bins_per_parameter).reshape(parameters, -1)

    sums = sum_by_half(weighted_z)
    total_squares = np.einsum("ij,ij->i", weighted_z, z)
    squares_of_means = ratio_or_zero(sums**2, sum_by_half(mass)).sum(-1)
    within = np.maximum(total_squares - squares_of_means, 0) / (halves.draws - halves.number)
    between = np.maximum(squares_of_means - sums.sum(-1) ** 2 / halves.draws, 0) / (halves.number - 1)
    n = halves.draws / halves.number
    ratio = between / np.where(within > 1e-12, within, 0)
    return np.where(tied.all(-1), np.nan, np.sqrt((ratio + n - 1) / n))


def _normal_scores(mass: Array, tied: Array, draws: int) -> Array:
    """Return z of each sorted point. Points that are `tied` with the next share their mean rank."""
    mass_up_to = mass.cumsum(-1)
    mass_below = mass_up_to - mass
    if tied.any():
        # Spread the first `mass_below` and the last `mass_up_to` of each run of ties over that run.
        mass_below[:, 1:][tied] = 0
        mass_up_to[:, :-1][tied] = np.inf
        np.maximum.accumulate(mass_below, axis=-1, out=mass_below)
        np.minimum.accumulate(mass_up_to[:, ::-1], axis=-1, out=mass_up_to[:, ::-1])
    # The mean of the two is the rank less 1/2.
    return np.asarray(special.ndtri(((mass_below + mass_up_to) / 2 + 1 / 8) / (draws + 1 / 4)))
