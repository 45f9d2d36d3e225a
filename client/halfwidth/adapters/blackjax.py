"""A BlackJAX kernel, run until the rule holds."""

from collections.abc import Callable, Iterator, Sequence
from inspect import signature
from typing import Any

from halfwidth.adapters._arguments import seed_from, whole
from halfwidth.adapters._chunks import carried, collect, key_from, names_in
from halfwidth.adapters._extras import require
from halfwidth.adapters._stop_controller import StopController
from halfwidth.adapters.result import Sampled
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
    """Run a tuned algorithm, such as `blackjax.nuts(logdensity, **tuned)`, until the rule holds.

    The output is the tree of positions, each leaf led by `(chains, draws)`. The keywords not listed here
    are as in `run_until`.

    Args:
        positions: A list with each chain's first position.
        warmup: Steps of each chain to drop, rounded up to whole chunks. They don't tune the algorithm.
        transform: Maps a position to the tree to record in its place, as on the constrained scale.
        chunk: Steps in one compiled call. Ctrl-C and the budgets wait for its end.
    """
    require("blackjax")
    jax = require("jax")
    if not (hasattr(algorithm, "init") and hasattr(algorithm, "step")):
        raise InputError(
            "invalid_sampler", "pass an algorithm with init and step, as from blackjax.nuts(logdensity, ...)"
        )
    chunk, warmup, seed = whole("chunk", chunk, 1), whole("warmup", warmup, 0), seed_from(seed)
    stacked, record = _stacked(jax, positions), transform or (lambda position: position)
    with StopController("blackjax", fields, (url, run, token), progress, chains=len(positions)) as referee:
        referee.begin(names_in(jax.eval_shape(jax.vmap(record), stacked), 1))
        chunks = _chunks(jax, algorithm, stacked, record, chunk, key_from(seed))
        for _ in range(-(-warmup // chunk)):
            if not referee.poll():
                jax.block_until_ready(next(chunks))
        draws, _ = collect(chunks, referee, lambda diverging: diverging)
        return referee.result(draws, seed)


def _stacked(jax: Any, positions: Sequence[Any]) -> Any:
    wanted = "positions must be a list with one position for each chain"
    if not isinstance(positions, list) or not positions:
        raise InputError("invalid_argument", f"{wanted}, such as [start] * 4")
    try:
        return jax.tree.map(lambda *leaves: jax.numpy.stack(list(map(jax.numpy.asarray, leaves))), *positions)
    except (TypeError, ValueError) as error:
        raise InputError("invalid_argument", f"{wanted}, all of one structure and shape: {error}") from None


def _chunks(
    jax: Any, algorithm: Any, positions: Any, record: Callable[[Any], Any], length: int, key: Any
) -> Iterator[tuple[Any, Any]]:
    def keys(i: int) -> Any:
        return jax.random.split(jax.random.fold_in(key, i), len(jax.tree.leaves(positions)[0]))

    def init(position: Any, key: Any) -> Any:
        takes_key = len(signature(algorithm.init).parameters) > 1
        return algorithm.init(position, key) if takes_key else algorithm.init(position)

    def step(state: Any, key: Any) -> tuple[Any, Any]:
        state, info = algorithm.step(key, state)
        return state, (record(state.position), getattr(info, "is_divergent", None))

    draw = jax.vmap(lambda state, key: jax.lax.scan(step, state, jax.random.split(key, length)))
    return (drawn for _, drawn in carried(draw, jax.vmap(init)(positions, keys(0)), keys))
