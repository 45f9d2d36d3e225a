"""The passes over raw draws that a fold makes, each over memory that the last has left in cache."""

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.kernels import compiled
from halfwidth_core.kernels.order import extent


@compiled()
def to_columns(rows: Array, columns: Array, low: Array, high: Array, broken: Array) -> None:
    """From `(segments, draws, parameters)` to `(segments, parameters, draws)`, with 0 for NaN and ±inf."""
    segments, width, draws = columns.shape
    for s in range(segments):
        for p in range(width):
            column, count = columns[s, p], 0
            for t in range(draws):
                column[t] = rows[s, t, p]
            for t in range(draws):
                finite = abs(column[t]) < np.inf
                column[t] = column[t] if finite else 0.0
                count += not finite
            broken[s, p] = count
            low[s, p], high[s, p] = extent(column)


@compiled()
def centre(
    columns: Array, middle: Array, unit: Array, weights: Array, sums: Array, squares: Array, centred: Array
) -> None:
    """With z = (x - middle) / unit: each batch's Σwz, √w·(z - mean) in `centred`, and its sum of squares."""
    segments, width, draws = columns.shape
    each, roots = draws // sums.shape[2], np.empty(draws)
    for s in range(segments):
        mass = weights[s]
        for t in range(draws):
            roots[t] = np.sqrt(mass[t])
        weight = _dot(roots, roots)
        for p in range(width):
            x, z, shift, scale, total = columns[s, p], centred[s, p], middle[s, p], 1 / unit[s, p], 0.0
            for t in range(draws):
                z[t] = (x[t] - shift) * scale
            for b in range(sums.shape[2]):
                sums[s, p, b] = _dot(z[b * each : (b + 1) * each], mass[b * each : (b + 1) * each])
                total += sums[s, p, b]
            mean = total / weight if weight > 0 else 0.0
            for t in range(draws):
                z[t] = (z[t] - mean) * roots[t]
            squares[s, p] = _dot(z, z)


@compiled(sums=True)
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for t in range(len(first)):
        total += first[t] * second[t]
    return total
