"""What every estimator takes, and what it gives."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from halfwidth_core.arrays import Array


class Variance(NamedTuple):
    """σ² for each target, so that MCSE = √(σ² / steps). It is NaN where there are too few draws."""

    value: Array
    dof: Array | float
    batch_size: Array | int
    """0 for a method that has none."""
    lag1: Array | float = np.nan


@dataclass(frozen=True)
class Series:
    """Each target's draws less their mean over all chains, summed over cells of `resolution` steps.

    Because all chains share one centre, chains that disagree widen the interval.
    """

    cells: list[Array]
    """For each chain, `(targets, whole cells)`."""
    rests: list[Array]
    """For each chain, the sum over the steps past its last whole cell."""
    lengths: list[int]
    """Steps in each chain."""
    resolution: int
    spread: Array
    """The variance of one draw of each target."""
    joint: bool = False
    """Whether an estimator should give the whole covariance matrix."""

    @property
    def steps(self) -> int:
        return sum(self.lengths)

    def take(self, targets: Array) -> "Series":
        return replace(
            self,
            cells=[cells[targets] for cells in self.cells],
            rests=[rest[targets] for rest in self.rests],
            spread=self.spread[targets],
        )

    def mapped(self, matrix: Array, spread: Array) -> "Series":
        """The series of linear combinations of the targets, one for each row of `matrix`."""
        cells, rests = [matrix @ cells for cells in self.cells], [matrix @ rest for rest in self.rests]
        return replace(self, cells=cells, rests=rests, spread=spread)

    def rounded(self, size: float, cells: int = 1) -> int:
        """`size` rounded up to a multiple of this many cells."""
        unit = self.resolution * cells
        return max(1, -(-int(size) // unit)) * unit

    def batches(self, size: int, keep_rest: bool = False) -> list[Array]:
        """Each chain's batch sums. With `keep_rest`, its leftover steps make one more, shorter batch."""
        each, result = size // self.resolution, []
        for cells, rest, length in zip(self.cells, self.rests, self.lengths, strict=True):
            count = length // size
            sums = cells[:, : count * each]
            if each > 1:
                sums = sums.reshape(len(cells), count, each).sum(-1) if count else sums
            if keep_rest and length % size:
                sums = np.hstack([sums, (cells[:, count * each :].sum(-1) + rest)[:, None]])
            result.append(sums)
        return result

    def product(self, first: Array, second: Array) -> Array:
        """Σ first × second over time, for each target, or for each pair of targets if `joint`."""
        result: Array = first @ second.T if self.joint else np.einsum("ij,ij->i", first, second)
        return result

    def unknown(self, size: int = 0) -> Variance:
        return Variance(np.full((len(self.spread),) * (1 + self.joint), np.nan), np.nan, size)


def lagged_products(chains: list[Array]) -> Array:
    """Σ x[t]·x[t + k] within each chain, summed over chains, for every lag k."""
    total = np.zeros((len(chains[0]), max(chain.shape[1] for chain in chains)))
    for chain in chains:
        if n := chain.shape[1]:
            padded = fft.next_fast_len(2 * n, real=True)
            spectrum = fft.rfft(chain, padded)
            total[:, :n] += fft.irfft(spectrum.real**2 + spectrum.imag**2, padded)[:, :n]
    return total
