"""From variances to intervals, and from arrays to the fields of a report."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from halfwidth_core.arrays import Array
from halfwidth_core.estimators.series import Variance
from halfwidth_core.models.rule import BatchSize, Estimator


@dataclass(frozen=True)
class Method:
    estimator: Estimator
    batch_size: BatchSize
    confidence: float
    """Of one interval."""


def t_quantile(dof: ArrayLike, confidence: float) -> Array:
    """Student's t for a two-sided interval."""
    return np.asarray(-special.stdtrit(np.asarray(dof, float), (1 - confidence) / 2))


def finite_or_none(values: Any) -> list[Any]:
    """A list of floats, with `None` for any that isn't finite."""
    return [x if math.isfinite(x) else None for x in np.ravel(values).tolist()]


def estimate_fields(
    estimate: Array, lower: Array, upper: Array, half_width: Array, t: Array, ess: Array, found: Variance
) -> list[dict[str, Any]]:
    """The fields of an `Estimate` for each parameter."""
    columns = {
        "estimate": estimate,
        "mcse": half_width / t,
        "lower": lower,
        "upper": upper,
        "half_width": half_width,
        "ess": ess,
        "dof": found.dof,
        "batch_size": np.where(np.asarray(found.batch_size) > 0, found.batch_size, np.nan),
        "lag1": found.lag1,
    }
    table = [finite_or_none(column) for column in np.broadcast_arrays(*columns.values())]
    return [dict(zip(columns, row, strict=True)) for row in zip(*table, strict=True)]


def symmetric_fields(
    estimate: Array, unit: Array, spread: Array, found: Variance, steps: int, confidence: float
) -> list[dict[str, Any]]:
    """For a mean. `spread` and `found` are variances in multiples of `unit`."""
    t = t_quantile(found.dof, confidence)
    half_width = t * np.sqrt(found.value / steps) * unit
    ess = spread * steps / found.value
    return estimate_fields(estimate, estimate - half_width, estimate + half_width, half_width, t, ess, found)
