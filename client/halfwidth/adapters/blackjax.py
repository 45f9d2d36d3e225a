"""Run a BlackJAX algorithm until the rule holds."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from inspect import signature
from typing import Any, cast

from halfwidth.adapters._jax import (
    check_chunk,
    compile_chunks,
    draw_until_stop,
    earlier_ending,
    is_same_density,
    key_from,
    leaf_column_names,
)
from halfwidth.adapters._lineage import Lineage
from halfwidth.adapters._setup import require
from halfwidth.adapters._stop_controller import StopController
from halfwidth.adapters.result import Sampled
from halfwidth.backends.earlier import cannot_go_on
from halfwidth.validation import whole_number
from halfwidth_core.errors import InputError

__all__ = ["sample"]


def sample(
    algorithm: Any,
    positions: Sequence[Any],
    *,
    warmup: int = 1000,
    transform: Callable[[Any], Any] | None = None,
    chunk: int = 100,
    seed: int | None = None,
    previous: Sampled[Any] | None = None,
    url: str | None = None,
    run: str | None = None,
    token: str | None = None,
    progress: bool | None = None,
    **fields: Any,
) -> Sampled[Any]:
    """Run a tuned BlackJAX algorithm until the rule holds.

    Args:
        algorithm: An object with `init` and `step`, such as `blackjax.nuts(logdensity, **tuned)`.
        positions: A list with each chain's first position.
        warmup: Steps of each chain to drop, rounded up to whole chunks. They don't tune the algorithm.
        transform: Maps a position to the tree to record in its place, such as its constrained values.
        chunk: Steps in one compiled call. Ctrl-C and the budgets wait for its end.
        seed: Makes the run repeatable. By default a new one is made, and returned in the result.
        previous: A result to go on from, under this call's rule. Its chains continue from their last states,
            so only the number of `positions` counts, and `warmup` is ignored.
        url: A service to push to, where others can watch, steer or stop the run.
        run: The run's name on the service. By default it is that of `previous`, or a new name is made.
        token: The service's token. The default is `HALFWIDTH_TOKEN`.
        progress: Whether to show a progress bar. By default it shows in a terminal or a notebook.
        **fields: Fields of the rule or the spec, such as `relative=0.05`, as in `run_until`.

    Returns:
        The decision and the summary. Its `output` is the tree of positions, each leaf `(chains, draws, ...)`.

    Raises:
        InputError: An argument is invalid, or `previous` can't be continued (`cannot_go_on`).
        SamplerError: The sampler failed after its warm-up. The error's `result` has the draws so far.

    Example:
        >>> result = sample(blackjax.nuts(logdensity, **tuned), [start] * 4, relative=0.05, seed=1)
        >>> draws = result.output["mu"]
    """
    require("blackjax")
    jax = require("jax")
    if not (hasattr(algorithm, "init") and hasattr(algorithm, "step")):
        raise InputError(
            "invalid_sampler", "pass an algorithm with init and step, as from blackjax.nuts(logdensity, ...)"
        )
    chunk = whole_number("chunk", chunk, 1)
    warmup = whole_number("warmup", warmup, 0)
    record = transform or (lambda position: position)
    stacked = _stack_positions(jax, positions)
    chains = len(positions)
    with StopController(
        "blackjax", fields, (url, run, token), progress, previous, chains=chains
    ) as controller:
        seed, stream = controller.lineage.seeds(seed)
        keys = partial(_chain_keys, jax, key_from(stream), chains)
        earlier = earlier_ending(controller)
        if earlier:
            states = _continued_states(jax, algorithm, earlier.state, keys(0), controller.lineage)
            stacked = states.position
        else:
            states = _first_states(jax, algorithm, stacked, keys(0))
        draw = _chunk_function(jax, algorithm, record, chunk)
        names = leaf_column_names(jax.eval_shape(jax.vmap(record), stacked), 1)
        if earlier:
            check_chunk(
                controller, jax.eval_shape(draw, states, keys(0))[1], "pass the same algorithm and transform"
            )
        controller.begin(names)

        chunks = compile_chunks(draw, states, keys)
        for _ in range(0 if earlier else math.ceil(warmup / chunk)):
            if not controller.poll():
                jax.block_until_ready(next(chunks))
        ending = draw_until_stop(chunks, controller, lambda diverging: diverging)
        # The user's tree is a copy, so that replacing one of its leaves doesn't change the ending.
        return controller.result(jax.tree.map(lambda leaf: leaf, ending.kept[0]), seed, ending)


def _stack_positions(jax: Any, positions: Sequence[Any]) -> Any:
    """Turn a list of trees into one tree, whose leaves have the chains as their first axis."""
    requirement = "positions must be a list with one position for each chain"
    if not isinstance(positions, list) or not positions:
        raise InputError("invalid_argument", f"{requirement}, such as [start] * 4")
    try:
        return jax.tree.map(lambda *leaves: jax.numpy.stack(list(map(jax.numpy.asarray, leaves))), *positions)
    except (TypeError, ValueError) as error:
        raise InputError(
            "invalid_argument", f"{requirement}, all of one structure and shape: {error}"
        ) from None


def _chain_keys(jax: Any, key: Any, chains: int, chunk_number: int) -> Any:
    """Return a key for each chain. Chunks count from 1, and 0 is for the first states."""
    return jax.random.split(jax.random.fold_in(key, chunk_number), chains)


def _first_states(jax: Any, algorithm: Any, positions: Any, keys: Any) -> Any:
    def init(position: Any, key: Any) -> Any:
        takes_key = len(signature(algorithm.init).parameters) > 1
        return algorithm.init(position, key) if takes_key else algorithm.init(position)

    return jax.vmap(init)(positions, keys)


def _continued_states(jax: Any, algorithm: Any, last_states: Any, keys: Any, lineage: Lineage) -> Any:
    """Return the chains' last states, after checking that the algorithm has the same log density there."""
    try:
        fresh_states = _first_states(jax, algorithm, last_states.position, keys)
    except (TypeError, ValueError, LookupError, AttributeError) as error:
        raise cannot_go_on(f"this algorithm doesn't take its last positions: {error!r}") from error
    densities = [getattr(states, "logdensity", None) for states in (last_states, fresh_states)]
    if all(density is not None for density in densities) and not is_same_density(*densities):
        lineage.refuse("the log density at the chains' last positions")
        return fresh_states
    # A state may hold more than its position, such as a momentum, which another algorithm has no use for.
    is_same_kind = jax.tree.structure(last_states) == jax.tree.structure(fresh_states)
    return last_states if is_same_kind else fresh_states


def _chunk_function(
    jax: Any, algorithm: Any, record: Callable[[Any], Any], length: int
) -> Callable[[Any, Any], tuple[Any, Any]]:
    """Return a function that takes `length` steps. Its chunk has the records and the divergences."""

    def step(state: Any, key: Any) -> tuple[Any, Any]:
        state, info = algorithm.step(key, state)
        return state, (record(state.position), getattr(info, "is_divergent", None))

    def draw(state: Any, key: Any) -> Any:
        return jax.lax.scan(step, state, jax.random.split(key, length))

    return cast(Callable[[Any, Any], tuple[Any, Any]], jax.vmap(draw))
