"""Run a BlackJAX algorithm until the rule holds."""

import math
from collections.abc import Callable, Iterator, Sequence
from inspect import signature
from typing import Any

from halfwidth.adapters._jax import compile_chunks, draw_until_stop, key_from, leaf_column_names
from halfwidth.adapters._setup import SEED_BITS, require
from halfwidth.adapters._stop_controller import StopController
from halfwidth.adapters.result import Sampled
from halfwidth.validation import seed_from, whole_number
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
        url: A service to push to, where others can watch, steer or stop the run.
        run: The run's name on the service. By default a new name is made.
        token: The service's token. The default is `HALFWIDTH_TOKEN`.
        progress: Whether to show a progress bar. By default it shows in a terminal or a notebook.
        **fields: Fields of the rule or the spec, such as `relative=0.05`, as in `run_until`.

    Returns:
        The decision and the summary. Its `output` is the tree of positions, each leaf `(chains, draws, ...)`.

    Raises:
        InputError: An argument is invalid.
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
    seed = seed_from(seed, SEED_BITS)
    stacked = _stack_positions(jax, positions)
    record = transform or (lambda position: position)
    with StopController("blackjax", fields, (url, run, token), progress, chains=len(positions)) as controller:
        controller.begin(leaf_column_names(jax.eval_shape(jax.vmap(record), stacked), 1))
        chunks = _draw_chunks(jax, algorithm, stacked, record, chunk, key_from(seed))
        for _ in range(math.ceil(warmup / chunk)):
            if not controller.poll():
                jax.block_until_ready(next(chunks))
        draws, _ = draw_until_stop(chunks, controller, lambda diverging: diverging)
        return controller.result(draws, seed)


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


def _draw_chunks(
    jax: Any, algorithm: Any, positions: Any, record: Callable[[Any], Any], length: int, key: Any
) -> Iterator[tuple[Any, Any]]:
    """Yield chunks of `length` steps for ever: each has the recorded positions and the divergence flags."""

    def keys(i: int) -> Any:
        return jax.random.split(jax.random.fold_in(key, i), len(jax.tree.leaves(positions)[0]))

    def init(position: Any, key: Any) -> Any:
        takes_key = len(signature(algorithm.init).parameters) > 1
        return algorithm.init(position, key) if takes_key else algorithm.init(position)

    def step(state: Any, key: Any) -> tuple[Any, Any]:
        state, info = algorithm.step(key, state)
        return state, (record(state.position), getattr(info, "is_divergent", None))

    draw = jax.vmap(lambda state, key: jax.lax.scan(step, state, jax.random.split(key, length)))
    return (chunk for _, chunk in compile_chunks(draw, jax.vmap(init)(positions, keys(0)), keys))
