"""What the JAX adapters share. They draw compiled chunks of one length, as trees of arrays."""

from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import numpy as np

from halfwidth.adapters._setup import require
from halfwidth.adapters._stop_controller import StopController
from halfwidth.convert.variables import as_columns, column_names
from halfwidth_core.arrays import Array


def leaf_column_names(draws: Any, leading: int) -> list[str]:
    """Name each column by its path in the tree, as in `group.theta[0]`. A bare array is called `x`.

    The first `leading` axes of each leaf count chains or draws, and aren't part of the names.
    """
    names = []
    for path, leaf in require("jax").tree_util.tree_leaves_with_path(draws):
        parts = [getattr(key, "key", getattr(key, "name", getattr(key, "idx", key))) for key in path]
        names += column_names(".".join(map(str, parts)) or "x", leaf.shape[leading:])
    return names


def compile_chunks(
    draw: Callable[[Any, Any], tuple[Any, Any]], state: Any, keys: Callable[[int], Any]
) -> Iterator[tuple[Any, Any]]:
    """Compile `draw(state, key)`, and yield its next state and chunk for ever. Call `i` gets `keys(i)`."""
    jax = require("jax")

    def strongly_typed(leaf: Any) -> Any:
        # A weakly typed first state would make JAX compile `draw` again for the second chunk.
        leaf = jax.numpy.asarray(leaf)
        return leaf.astype(leaf.dtype) if getattr(leaf, "weak_type", False) else leaf

    compiled = jax.jit(draw)
    for i in count(1):
        state, chunk = compiled(jax.tree.map(strongly_typed, state), keys(i))
        yield state, chunk


def draw_until_stop(
    chunks: Iterator[tuple[Any, Any]], controller: StopController, find_divergences: Callable[[Any], Any]
) -> tuple[Any, Any]:
    """Draw chunks until a stop, and join what is kept of them.

    A chunk is the draws and any other tree to keep, and each leaf begins with `(chains, draws)`.
    `find_divergences` returns the divergence flags in that other tree, or `None` if it has none.
    """
    jax = require("jax")

    def to_block(draws: Any) -> Array:
        """Flatten a tree to `(chains, rows, columns)`. An ensemble's walkers become one chain."""
        values = as_columns(jax.tree.leaves(draws), 2)
        if controller.spec.ensemble == 1:
            return values
        return values.swapaxes(0, 1).reshape(1, -1, values.shape[2])

    def to_flags(extras: Any) -> Array | None:
        diverging = find_divergences(extras)
        return None if diverging is None else np.asarray(to_block(diverging).any(axis=2))

    drawn = []
    with controller.sampling():
        while not controller.poll():
            draws, extras = jax.device_get(next(chunks))
            drawn.append((draws, extras))
            controller.offer(to_block(draws), to_flags(extras))
    joined = jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *drawn) if drawn else None
    drawn.clear()
    diverging = to_flags(joined[1]) if joined else None
    chains, rows = controller.keep(
        list(to_block(joined[0])) if joined else [], None if diverging is None else list(diverging)
    )
    walkers = controller.spec.ensemble
    kept = (slice(None) if walkers > 1 else chains, slice(rows // walkers))
    draws, extras = jax.tree.map(lambda leaf: jax.numpy.asarray(leaf[kept]), joined)
    return draws, extras


def key_from(seed: int) -> Any:
    """Return a JAX key that depends on the whole seed. `PRNGKey` alone drops the bits above 32."""
    words = np.random.SeedSequence(seed).generate_state(2) >> 1
    random = require("jax").random
    return random.fold_in(random.PRNGKey(int(words[0])), int(words[1]))
