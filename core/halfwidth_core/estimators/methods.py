"""From an estimator's name and a batch size to a variance."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.estimators.auto import estimator as auto
from halfwidth_core.estimators.auto.evidence import Evidence
from halfwidth_core.estimators.auto.peers import Peers
from halfwidth_core.estimators.autoregressive import ar_batch_means, ar_batch_means_aic
from halfwidth_core.estimators.batch_means import batch_means
from halfwidth_core.estimators.initial_sequence import initial_sequence
from halfwidth_core.estimators.lugsail import lugsail
from halfwidth_core.estimators.overlapping import overlapping_batch_means
from halfwidth_core.estimators.pilot import pilot
from halfwidth_core.estimators.series import Series, Variance
from halfwidth_core.estimators.spectral import bartlett, tukey
from halfwidth_core.models.rule import BatchSize, Estimator

Measurement: TypeAlias = Variance | Evidence
"""`auto` gives evidence, which other targets may add to. The other estimators give the variance itself."""

BATCHED: dict[Estimator, Callable[[Series, int], Variance]] = {
    "batch_means": batch_means,
    "overlapping_batch_means": overlapping_batch_means,
    "lugsail": lugsail,
    "bartlett": bartlett,
    "tukey": tukey,
    "ar_batch_means": ar_batch_means,
    "ar_batch_means_aic": ar_batch_means_aic,
    # Subsampling a mean is the same thing.
    "subsampling": overlapping_batch_means,
}


def fixed_size(series: Series, batch_size: BatchSize) -> int | None:
    """The batch size in steps, or `None` for `auto`. Roots are of the chains' mean length."""
    if isinstance(batch_size, int):
        return batch_size
    if batch_size == "auto":
        return None
    length = series.steps // len(series.lengths)
    return max(1, math.isqrt(length) if batch_size == "sqrt" else int(math.cbrt(length + 0.5)))


def fitted_sizes(series: Series) -> Array:
    """For each target, the power of two just above (n·tau²)^⅓, about where batch means err least."""
    tau = np.nan_to_num(pilot(series).value / series.spread, nan=1, posinf=1)
    wanted = np.cbrt(series.steps * np.maximum(tau, 1) ** 2)
    largest = max(1, min(series.steps // 8, max(series.lengths)))
    return np.asarray(2 ** np.minimum(np.ceil(np.log2(wanted)), np.floor(np.log2(largest))), dtype=np.int64)


def variance(series: Series, estimator: Estimator, batch_size: BatchSize) -> Variance:
    """σ² of each target, from its own draws alone."""
    return settle([measure(series, estimator, batch_size)], peers=[])[0]


def measure(series: Series, estimator: Estimator, batch_size: BatchSize) -> Measurement:
    """Do all that needs the draws, and leave the rest to `settle`.

    `regenerative` has no use for a series, and gets `auto` here.
    """
    size = fixed_size(series, batch_size)
    if estimator == "initial_sequence":
        found = initial_sequence(series)
    elif estimator not in BATCHED:
        return auto.weigh(series, size)
    elif size is not None:
        found = BATCHED[estimator](series, size)
    else:
        sizes = fitted_sizes(series)
        fields = np.empty((len(Variance._fields), len(sizes)))
        for each in np.unique(sizes).tolist():
            part = BATCHED[estimator](series.take(sizes == each), each)
            fields[:, sizes == each] = np.broadcast_arrays(*part)
        found = Variance(*fields)
    return _at_least_one_draw(found, series.spread, series.steps)


def settle(measurements: Sequence[Measurement], peers: list[Peers]) -> list[Variance]:
    """Turn measurements of some columns of one run into variances.

    `peers` inform each other under `auto`. Their members are numbered across all the measurements.
    """
    parts = [each for each in measurements if isinstance(each, Evidence)]
    if not parts:
        return [each for each in measurements if isinstance(each, Variance)]
    evidence = Evidence(*map(np.concatenate, zip(*parts, strict=True)))
    found = _at_least_one_draw(auto.conclude(evidence, peers), evidence.spread, evidence.steps)
    edges = np.cumsum([len(part.spread) for part in parts])[:-1]
    fields = [np.split(field, edges) for field in np.broadcast_arrays(*found)]
    return [Variance(*own) for own in zip(*fields, strict=True)]


def _at_least_one_draw(found: Variance, spread: Array, steps: Array | int) -> Variance:
    """A periodic chain's batches can cancel exactly, but its mean is still off by about one draw in n."""
    return found._replace(value=np.maximum(found.value, spread / steps))
