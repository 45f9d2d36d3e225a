"""Chains that have stopped moving. A *hold* is a run of segments in which a parameter keeps one value."""

from collections.abc import Iterator

import numpy as np

from halfwidth_core.analysis.pool import PooledChains
from halfwidth_core.analysis.scaled_chain import ScaledChain
from halfwidth_core.arrays import Array
from halfwidth_core.models.summary import Symptom

_MIN_HOLD = 100
"""In steps. Less would accuse healthy samplers that reject many proposals in a row."""
_HOLD_RATIO = 4
"""A hold must be this many times as long as any that ended. More would notice a stuck chain later."""
_ROUNDING = 1e-13
"""Means of z that are this close are equal."""


def find_stuck_chains(pool: PooledChains) -> Iterator[tuple[int, Symptom]]:
    """Yield each column of a `pool` in which a chain is in a far longer hold than any chain has come out
    of."""
    chains = [chain for chain in pool.chains if chain.steps >= _MIN_HOLD]
    if not chains:
        return
    ends_still = [
        np.abs(np.diff(chain.segment_means[:, -_HOLD_RATIO:])).max(-1) < _ROUNDING for chain in chains
    ]
    suspects = np.flatnonzero(np.any(ends_still, axis=0) & ~pool.constant).tolist()
    if not suspects:
        return
    unchanged = [_unchanged_segments(chain) for chain in chains]
    for column in suspects:
        holds = [
            np.diff(np.flatnonzero(np.r_[True, ~flags[column], True])) * chain.segment_steps
            for chain, flags in zip(chains, unchanged, strict=True)
        ]
        longest_ended = max(int(lengths[:-1].max(initial=0)) for lengths in holds)
        stuck = []
        for chain, lengths in zip(chains, holds, strict=True):
            held = int(lengths[-1])
            limit = _HOLD_RATIO * max(chain.segment_steps, longest_ended)
            if held >= max(_MIN_HOLD, limit) and held * _share_elsewhere(pool, chain, column, held) >= limit:
                stuck.append(chain.name)
        if stuck:
            yield column, Symptom(code="stuck_chain", chain=stuck[0], detail={"chains": stuck})


def _unchanged_segments(chain: ScaledChain) -> Array:
    """Return whether each segment after the first has nothing but the value that the one before it had."""
    means = chain.segment_means
    same_mean: Array = np.abs(np.diff(means)) < _ROUNDING
    if chain.ensemble > 1:
        return same_mean
    if chain.folded:
        closed = chain.folded[0].moments
        flat = (closed.low == closed.high).T
    else:
        draws = chain.values[:, : means.shape[1] * chain.segment_steps].reshape(*means.shape, -1)
        flat = (draws == draws[..., :1]).all(-1)
    return np.asarray(same_mean & flat[:, 1:])


def _share_elsewhere(pool: PooledChains, chain: ScaledChain, column: int, held: int) -> float:
    """Return the share of the draws outside the hold that differ from its value.

    It is small for a discrete parameter that rests at its mode, where a long hold is no surprise.
    """
    if chain.ensemble > 1:
        return 1
    value = pool.unscale(chain.segment_means[:, -1])
    margin = 1e-9 * pool.frame.unit
    share_at_value = (pool.distribution.cdf(value + margin) - pool.distribution.cdf(value - margin))[column]
    # The hold may have begun anywhere in the segment before it, and goes on past the last whole one.
    other_steps = pool.steps - held - chain.segment_steps - chain.steps % chain.segment_steps
    return float((1 - share_at_value) * pool.steps / max(other_steps, 1))
