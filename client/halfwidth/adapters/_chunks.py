"""Samplers in JAX, which draw in compiled chunks of one length and keep their draws as trees of arrays."""

from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import numpy as np

from halfwidth.adapters._extras import require
from halfwidth.adapters._stop_controller import StopController
from halfwidth.convert.variables import as_columns, column_names
from halfwidth_core.arrays import Array


def names_in(draws: Any, leading: int) -> list[str]:
    """A leaf goes by its path, as in `group.theta[0]`, and a bare array is `x`."""
    names = []
    for path, leaf in require("jax").tree_util.tree_leaves_with_path(draws):
        parts = [getattr(key, "key", getattr(key, "name", getattr(key, "idx", key))) for key in path]
        names += column_names(".".join(map(str, parts)) or "x", leaf.shape[leading:])
    return names


def carried(
    draw: Callable[[Any, Any], tuple[Any, Any]], state: Any, keys: Callable[[int], Any]
) -> Iterator[tuple[Any, Any]]:
    """Compile `draw(state, key)`, and yield the next state and a chunk for ever. Keys count from 1."""
    jax = require("jax")

    def strong(leaf: Any) -> Any:
        # A weakly typed number would be compiled for apart from the array that it becomes.
        leaf = jax.numpy.asarray(leaf)
        return leaf.astype(leaf.dtype) if getattr(leaf, "weak_type", False) else leaf

    compiled = jax.jit(draw)
    for i in count(1):
        state, chunk = compiled(jax.tree.map(strong, state), keys(i))
        yield state, chunk


def collect(
    chunks: Iterator[tuple[Any, Any]], referee: StopController, diverging_in: Callable[[Any], Any]
) -> tuple[Any, Any]:
    """Draw chunks until a stop, and join what is kept of them.

    A chunk is the draws and any other tree to keep, and each leaf begins with `(chains, draws)`.
    `diverging_in` finds the flags of divergence in that other tree, or returns `None` if it has none.
    """
    jax = require("jax")

    def block(draws: Any) -> Array:
        values = as_columns(jax.tree.leaves(draws), 2)
        if referee.spec.ensemble == 1:
            return values
        return values.swapaxes(0, 1).reshape(1, -1, values.shape[2])

    def flags(rest: Any) -> Array | None:
        diverging = diverging_in(rest)
        return None if diverging is None else np.asarray(block(diverging).any(axis=2))

    drawn = []
    with referee.sampling():
        while not referee.poll():
            draws, rest = jax.device_get(next(chunks))
            drawn.append((draws, rest))
            referee.offer(block(draws), flags(rest))
    joined = jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *drawn) if drawn else None
    drawn.clear()
    diverging = flags(joined[1]) if joined else None
    chains, rows = referee.keep(
        list(block(joined[0])) if joined else [], None if diverging is None else list(diverging)
    )
    at = (slice(None) if referee.spec.ensemble > 1 else chains, slice(rows // referee.spec.ensemble))
    draws, rest = jax.tree.map(lambda leaf: jax.numpy.asarray(leaf[at]), joined)
    return draws, rest


def key_from(seed: int) -> Any:
    """JAX in 32 bits would drop the high bits of a seed."""
    words = np.random.SeedSequence(seed).generate_state(2) >> 1
    random = require("jax").random
    return random.fold_in(random.PRNGKey(int(words[0])), int(words[1]))
