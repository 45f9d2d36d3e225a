"""The initial monotone sequence (Geyer 1992).

    σ² = -γ(0) + 2 Σ Γ(j),   Γ(j) = γ(2j) + γ(2j + 1)

summed while Γ is positive, with each Γ lowered to the least before it.
"""

from typing import NamedTuple

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.estimators.series import Series, Variance, lagged_products

MIN_TERMS = 8


class Monotone(NamedTuple):
    """Sums of products, not yet divided by the chains' length."""

    total: Array
    first_pair: Array
    share: Array
    """The share of all pairs of terms that lie inside the window, which centring takes out of `total`."""


def monotone(chains: list[Array]) -> Monotone:
    """The sequence of `(targets, terms)` arrays, one for each chain."""
    products = lagged_products(chains)
    products = np.hstack([products, np.zeros((len(products), products.shape[1] % 2))])
    pairs = np.maximum(np.minimum.accumulate(products[:, 0::2] + products[:, 1::2], axis=-1), 0)
    used = np.maximum((pairs > 1e-13 * products[:, :1]).sum(-1), 1)
    lengths = np.array([chain.shape[1] for chain in chains])
    reach = np.minimum(2 * used[:, None], lengths)
    inside = (lengths * (2 * reach - 1) - reach * (reach - 1)).sum(-1)
    return Monotone(2 * pairs.sum(-1) - products[:, 0], pairs[:, 0], inside / lengths.sum() ** 2)


def initial_sequence(series: Series) -> Variance:
    """It takes no batch size: it works on the finest series that the state has."""
    cells = series.batches(series.resolution, keep_rest=True)
    if sum(chain.shape[1] for chain in cells) < MIN_TERMS:
        return series.unknown(series.resolution)
    found = monotone(cells)
    value = np.where(found.total > 0, found.total, found.first_pair)
    return Variance(value / series.steps, np.maximum(1 / found.share - 1, 1), series.resolution)
