"""Chains with known answers, and ways to push and compare them."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import lfilter

import halfwidth as hw
from halfwidth_core.analysis.snapshot import Snapshot
from halfwidth_core.models.query import Query
from halfwidth_core.models.spec import Spec
from halfwidth_core.state import codec
from halfwidth_core.state.chain import Chain, fold
from halfwidth_core.state.layout import Layout
from halfwidth_core.state.rows import Rows


def ar1(seed, n, rho=0.9, width=1):
    """Stationary, with unit variance, so that tau is (1 + rho) / (1 - rho)."""
    noise = np.random.default_rng(seed).standard_normal((n, width))
    noise[1:] *= np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], noise, axis=0)


def mixed(seed, n=2000):
    """Two correlated normal columns and a skewed one. The figures from R are for this chain."""
    noise = np.random.RandomState(seed).standard_normal((n, 3))
    fast, slow, medium = (
        lfilter([1], [1, -rho], column) for rho, column in zip((0.5, 0.9, 0.8), noise.T, strict=True)
    )
    return np.column_stack([fast, fast + slow, np.exp(medium / 2)])


def names(draws):
    return [f"x{i}" for i in range(draws.shape[1])]


def cuts(seed, n, pieces):
    """Slices that cut n rows at random."""
    edges = np.unique(np.r_[0, np.random.default_rng(seed).integers(0, n, pieces - 1), n]).tolist()
    return [slice(*pair) for pair in pairwise(edges)]


def monitored(chains, flags=None, repeats=None, log_weights=None, **spec):
    """A `Monitor` that has had each chain in uneven pieces. `flags` mark the regenerations."""
    monitor = hw.Monitor(names(chains[0]), chains=len(chains), **spec)
    for i, draws in enumerate(chains):
        for rows in cuts(i, len(draws), 7):
            monitor.push(
                draws[rows],
                i,
                regenerations=flags and np.flatnonzero(flags[i][rows]),
                repeats=repeats and repeats[i][rows],
                log_weights=log_weights and log_weights[i][rows],
            )
    return monitor


def stored_summary(draws, folded=0, fields=(), **spec):
    """The summary of a chain that is folded as the service does it: through bytes, and mostly in part.

    `fields` is the stored state of the first `folded` draws.
    """
    spec = Spec(parameters=names(draws), **spec)
    layout = Layout(spec)
    fields = dict(fields)

    def load(received, whole):
        wanted = (
            fields if whole else {name: fields[name] for name in fields.keys() & codec.open_fields(layout)}
        )
        return Chain("0", codec.decode_state(layout, folded, wanted, whole), Rows(draws[folded:received]))

    for rows in cuts(0, len(draws), 12):
        if rows.stop > folded:
            rewrites = layout.rewrites(folded, rows.stop)
            state = fold(layout, load(rows.stop, rewrites)).state
            if state.folded > folded:
                fields = ({} if rewrites else fields) | codec.encode_state(state)
                folded = state.folded
    return Snapshot(spec, layout, [load(len(draws), True)], False).summary(Query())


def figures(summary, field, part="mean"):
    """One field of every parameter's mean or controlled mean, or of its quantile number `part`."""
    found = [p.quantiles[part] if isinstance(part, int) else getattr(p, part) for p in summary.parameters]
    return np.array([getattr(estimate, field) for estimate in found], dtype=float)


def codes(notes):
    return {note.code for note in notes}


def assert_same(first, second, rel=1e-9, path=""):
    """Two JSON values are equal, but for rounding."""
    if isinstance(first, dict):
        assert first.keys() == second.keys(), path
        for key in first:
            assert_same(first[key], second[key], rel, f"{path}.{key}")
    elif isinstance(first, list):
        assert len(first) == len(second), path
        for i, pair in enumerate(zip(first, second, strict=True)):
            assert_same(*pair, rel, f"{path}[{i}]")
    elif isinstance(first, float):
        assert first == pytest.approx(second, rel=rel, abs=1e-12), path
    else:
        assert first == second, path
