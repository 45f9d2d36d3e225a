"""NumPyro's MCMC, run until the rule holds."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any

from halfwidth.adapters._arguments import seed_from, whole
from halfwidth.adapters._chunks import carried, collect, key_from, names_in
from halfwidth.adapters._extras import require
from halfwidth.adapters._stop_controller import StopController
from halfwidth.adapters.result import Sampled
from halfwidth_core.errors import InputError

__all__ = ["sample"]

_INNER_DIVERGING = "hmc_state.diverging"
"""Where kernels that wrap HMC, such as `HMCGibbs`, keep the flag. NumPyro collects it only on request."""


def sample(
    mcmc: Any,
    *args: Any,
    options: Mapping[str, Any] | None = None,
    chunk: int = 100,
    seed: int | None = None,
    url: str | None = None,
    run: str | None = None,
    token: str | None = None,
    progress: bool | None = None,
    **fields: Any,
) -> Sampled[Any]:
    """In place of `mcmc.run(key, *args, **options)`, run until the rule holds. The output is `mcmc`.

    The chains, warm-up and thinning are those of `mcmc`, and its `num_samples` is set to the number drawn.
    The keywords not listed here are as in `run_until`.

    Args:
        args: The model's arguments.
        options: Keywords for `mcmc.run`: the model's own, `extra_fields` and `init_params`.
        chunk: Draws of each chain in one compiled call. Ctrl-C and the budgets wait for its end.
    """
    if not isinstance(mcmc, require("numpyro.infer").MCMC):
        raise InputError(
            "invalid_sampler", f"pass a numpyro.infer.MCMC that holds the kernel, not {type(mcmc).__name__}"
        )
    jax, options = require("jax"), dict(options or {})
    chunk, seed = whole("chunk", chunk, 1), seed_from(seed)
    walkers = mcmc.num_chains if getattr(mcmc.sampler, "is_ensemble_kernel", False) else 1
    shape = {"chains": mcmc.num_chains // walkers, "ensemble": walkers}
    warm_key, key = jax.random.split(key_from(seed))

    with StopController("numpyro", fields, (url, run, token), progress, **shape) as referee:
        given_state = mcmc.post_warmup_state
        if given_state is None:
            mcmc.warmup(warm_key, *args, **options)
        if hasattr(mcmc.post_warmup_state, "hmc_state"):
            options["extra_fields"] = (*options.get("extra_fields", ()), _INNER_DIVERGING)
        chunks = _chunks(jax, mcmc, chunk, key, args, options)
        first = next(chunks)
        # If a name or the service is wrong, `mcmc` keeps its warm-up for the next call.
        referee.begin(names_in(first[0], 2))
        mcmc.post_warmup_state = given_state
        draws, extras = collect(chain([first], chunks), referee, _diverging_in)
        _store(jax, mcmc, draws, extras)
        return referee.result(mcmc, seed)


def _diverging_in(extras: Mapping[str, Any]) -> Any:
    return extras.get("diverging", extras.get(_INNER_DIVERGING))


def _chunks(
    jax: Any, mcmc: Any, length: int, key: Any, args: Sequence[Any], options: Mapping[str, Any]
) -> Iterator[tuple[Any, Any]]:
    """NumPyro compiles its loop again in every `run`, so the whole of one is compiled here, once."""

    def in_turn(one_chain: Any) -> Any:
        return partial(jax.lax.map, one_chain)

    def draw(state: Any, key: Any) -> tuple[Any, tuple[Any, Any]]:
        part = require("numpyro.infer").MCMC(
            mcmc.sampler,
            num_warmup=mcmc.num_warmup,
            num_samples=length * mcmc.thinning,
            num_chains=mcmc.num_chains,
            thinning=mcmc.thinning,
            postprocess_fn=mcmc.postprocess_fn,
            chain_method=in_turn if mcmc.chain_method == "sequential" else mcmc.chain_method,
            progress_bar=False,
        )
        part.post_warmup_state = state
        part.run(key, *args, **options)
        return part.last_state, (part.get_samples(True), part.get_extra_fields(True))

    for state, drawn in carried(draw, mcmc.post_warmup_state, partial(jax.random.fold_in, key)):
        mcmc._last_state = state
        yield drawn


def _store(jax: Any, mcmc: Any, draws: Any, extras: Mapping[str, Any]) -> None:
    """NumPyro has no public way to join runs."""
    chains, length = jax.tree.leaves(draws)[0].shape[:2]
    mcmc._states, mcmc._states_flat = {mcmc.sampler.sample_field: draws, **extras}, None
    mcmc.num_chains, mcmc.num_samples = chains, length * mcmc.thinning
    mcmc._set_collection_params()  # It keeps a copy of the length of a run.
