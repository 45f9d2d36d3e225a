"""The regenerative estimator (Mykland, Tierney and Yu 1995; quantiles: Doss, Flegal, Jones and Neath 2014).

    estimate = ΣS / ΣW,    MCSE = √Σ(S - estimate·W)² / ΣW

over the complete tours of all chains, where S is a tour's sum and W its length, or its weight.
Draws before a chain's first regeneration, and those of its open tour, are left out.
"""

from functools import cached_property

import numpy as np

from halfwidth_core.analysis.points import Distribution, Points, join_points, raw_points, sketch_points
from halfwidth_core.analysis.pool import Pool
from halfwidth_core.analysis.track import Track
from halfwidth_core.arrays import Array
from halfwidth_core.estimators.series import Variance
from halfwidth_core.state import sketch
from halfwidth_core.state.tours import BODY, TAIL, recentred_moments


class ChainTours:
    """One chain's complete tours, in clusters: a single tour, or all those that lie inside one segment."""

    def __init__(self, track: Track) -> None:
        self._track = track
        self.folded = [stack.all_tours() for stack in track.stacks]
        flags = np.zeros(track.z.shape[1]) if track.regenerations is None else track.regenerations
        # How many tours begin with each piece: a segment's head, body and tail, or one raw draw.
        begun, inside = [], []
        for tours in self.folded:
            pieces = np.zeros((len(tours.starts), 3))
            pieces[:, BODY], pieces[:, TAIL] = np.maximum(tours.starts - 1, 0), tours.starts > 0
            begun.append(pieces.ravel())
            inside.append(np.tile(np.arange(3) == BODY, len(pieces)))
        counts = np.concatenate([*begun, flags])
        self._edges = np.flatnonzero(counts)
        self.counts = counts[self._edges[:-1]]
        self.single = ~np.concatenate([*inside, np.zeros(len(flags), bool)])[self._edges[:-1]]
        self.lengths = self._totals([*(tours.length.ravel() for tours in self.folded), np.ones(len(flags))])
        self.weights = self._totals([*(tours.weight.ravel() for tours in self.folded), track.raw_weights])
        self.sums = self._totals(
            [*(t.sums.reshape(-1, len(track.z)).T for t in self.folded), track.weighted_z]
        )

    def _totals(self, pieces: list[Array]) -> Array:
        joined = np.concatenate(pieces, axis=-1)
        return (
            np.add.reduceat(joined, self._edges, axis=-1)[..., :-1] if len(self._edges) else joined[..., :0]
        )

    def squares(self, mean: Array) -> Array:
        """Σ(S - mean·W)²."""
        joined = self.sums[:, self.single] - mean[:, None] * self.weights[self.single]
        total: Array = (joined**2).sum(-1) + sum(
            recentred_moments(tours, mean)[0].sum(0) for tours in self.folded
        )
        return total

    @property
    def length_squares(self) -> float:
        inside = sum(tours.length_squares.sum() for tours in self.folded)
        return float((self.lengths[self.single] ** 2).sum() + inside)

    @cached_property
    def points(self) -> Points:
        """With one node for each cluster."""
        track = self._track
        parts = [
            sketch_points(
                t.sketch.reshape(-1, *t.sketch.shape[2:]), t.weight.ravel(), sketch.widths(stack.sizes)
            )
            for t, stack in zip(self.folded, track.stacks, strict=True)
        ]
        whole = join_points([*parts, raw_points(track.values, track.weights, 1)])
        return Points(whole.values, whole.mass, whole.edges[self._edges]).nodes(0, len(self._edges) - 1)


class PooledTours:
    def __init__(self, pool: Pool) -> None:
        self._steps = pool.steps
        self.by_chain = {track.name: ChainTours(track) for track in pool.tracks}
        self._chains = [chain for chain in self.by_chain.values() if len(chain.counts)]
        self.count = int(sum(chain.counts.sum() for chain in self._chains))
        self._weight = np.float64(sum(chain.weights.sum() for chain in self._chains))
        self.mean = (
            sum((chain.sums.sum(-1) for chain in self._chains), np.zeros_like(pool.mean)) / self._weight
        )

    def lengths(self) -> tuple[float, float]:
        """The mean length of a tour, and the lengths' coefficient of variation."""
        mean = np.float64(sum(chain.lengths.sum() for chain in self._chains)) / self.count
        excess = sum(chain.length_squares for chain in self._chains) - self.count * mean**2
        return float(mean), float(np.sqrt(max(excess, 0) / np.float64(self.count - 1)) / mean)

    def variance(self, spread: Array) -> Variance:
        """Of the means."""
        return self._variance([chain.squares(self.mean) for chain in self._chains], self.count - 1, spread)

    @cached_property
    def distribution(self) -> Distribution:
        return Distribution(join_points([chain.points for chain in self._chains]))

    def indicator_variance(self, cut: Array, share: Array) -> Variance:
        """Of 1{x ≤ cut}, from clusters, which are independent as tours are."""
        counts = np.concatenate([chain.counts for chain in self._chains])
        squares = [(chain.points.residuals(cut, share) ** 2).sum(-1) for chain in self._chains]
        return self._variance(squares, counts.sum() ** 2 / (counts @ counts) - 1, share * (1 - share))

    def _variance(self, squares: list[Array], dof: float, spread: Array) -> Variance:
        if not dof >= 1:
            return Variance(np.full_like(spread, np.nan), np.nan, 0)
        value = np.sum(squares, axis=0) / self._weight**2 * self._steps
        return Variance(np.maximum(value, spread / self._steps), dof, 0)


def has_tours(pool: Pool) -> bool:
    """Whether any chain has regenerated."""
    return any(
        (track.regenerations is not None and track.regenerations.any())
        or any(stack.tours is not None and stack.tours.starts.any() for stack in track.stacks)
        for track in pool.tracks
    )
