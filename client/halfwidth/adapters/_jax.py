"""What the JAX adapters share. They draw compiled chunks of one length, as trees of arrays."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from halfwidth.adapters._setup import require
from halfwidth.adapters._stop_controller import StopController
from halfwidth.backends.earlier import cannot_go_on
from halfwidth.convert.variables import as_columns, column_names
from halfwidth.system.interrupts import uninterrupted
from halfwidth_core.arrays import Array


@dataclass(frozen=True, kw_only=True)
class Ending:
    """How a call ended. A result keeps it, so that a later call can go on without a gap in the chains."""

    kept: tuple[Any, Any]
    """The draws that the user gets, and the other tree that goes with them."""
    surplus: tuple[Any, Any]
    """The rest of the last chunk, which came after the stop. A later call uses it first."""
    state: Any
    """The sampler's state after the surplus, tuning included. It is `None` if a chain was left out."""
    warmup: int = 0
    """The number of steps for which the sampler adapts, if it has to be told again."""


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
) -> Ending:
    """Draw chunks until a stop, and join what is kept of them to the draws of `previous`, if there is one.

    Each item of `chunks` is the sampler's state and the chunk that led to it. A chunk is the draws and any
    other tree to keep, and each leaf begins with `(chains, draws)`. `find_divergences` returns the divergence
    flags in that other tree, or `None` if it has none.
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

    def join(parts: list[Any]) -> Any:
        return jax.tree.map(lambda *leaves: np.concatenate(leaves, axis=1), *parts)

    def offer(chunk: Any) -> None:
        draws, extras = chunk
        if jax.tree.leaves(draws)[0].shape[1]:
            controller.offer(to_block(draws), to_flags(extras))

    earlier: Ending | None = controller.lineage.state
    state = earlier.state if earlier else None
    drawn = [earlier.surplus] if earlier else []
    with controller.sampling():
        if earlier:
            offer(earlier.surplus)
        while not controller.poll():
            next_state, on_device = next(chunks)
            chunk = jax.device_get(on_device)
            with uninterrupted():
                state = next_state
                drawn.append(chunk)
            offer(chunk)
    joined = join(drawn) if drawn else None
    drawn.clear()
    has_rows = joined is not None and jax.tree.leaves(joined)[0].shape[1] > 0
    diverging = to_flags(joined[1]) if joined and has_rows else None
    chain_count = controller.spec.chains
    chains, rows = controller.keep(
        list(to_block(joined[0])) if joined and has_rows else [],
        None if diverging is None else list(diverging),
    )

    walkers = controller.spec.ensemble
    steps = rows // walkers
    kept = jax.tree.map(lambda leaf: leaf[:, :steps], joined)
    if earlier:
        kept = join([earlier.kept, kept])
    kept_chains = slice(None) if walkers > 1 else chains
    return Ending(
        kept=jax.tree.map(lambda leaf: jax.numpy.asarray(leaf[kept_chains]), kept),
        surplus=jax.tree.map(lambda leaf: leaf[:, steps:].copy(), joined),
        state=state if len(chains) == chain_count else None,
    )


def earlier_ending(controller: StopController) -> Ending | None:
    """Return how `previous` ended, or `None` in a first call. Raise `InputError` if it can't go on."""
    ending: Ending | None = controller.lineage.state
    if ending is not None and ending.state is None:
        raise cannot_go_on("some of its chains failed, and were left out of it")
    return ending


def check_chunk(controller: StopController, chunk: Any, advice: str) -> None:
    """Raise `InputError` unless chunks of this shape can be joined to the draws of `previous`."""
    checkpoint = controller.lineage.checkpoint
    assert checkpoint is not None
    checkpoint.check_parameters(leaf_column_names(chunk[0], 2), advice)
    if shapes_of(chunk, 2) != shapes_of(checkpoint.state.kept, 2):
        raise cannot_go_on(f"it records other fields with each draw: {advice}")


def shapes_of(tree: Any, leading: int) -> dict[str, tuple[int, ...]]:
    """Return each leaf's shape without its first `leading` axes, by its path in the tree."""
    tree_util = require("jax").tree_util
    leaves = tree_util.tree_leaves_with_path(tree)
    return {tree_util.keystr(path): tuple(getattr(leaf, "shape", ())[leading:]) for path, leaf in leaves}


def is_same_density(before: Any, now: Any) -> bool:
    """Whether two log densities agree, up to the rounding that a sum of many 32-bit terms can have."""
    return bool(np.allclose(before, now, rtol=1e-4, atol=1e-2, equal_nan=True))


def key_from(seed: int) -> Any:
    """Return a JAX key that depends on the whole seed. `PRNGKey` alone drops the bits above 32."""
    words = np.random.SeedSequence(seed).generate_state(2) >> 1
    random = require("jax").random
    return random.fold_in(random.PRNGKey(int(words[0])), int(words[1]))
