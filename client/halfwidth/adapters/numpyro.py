"""Run NumPyro's MCMC until the rule holds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

from halfwidth.adapters._jax import (
    Ending,
    check_chunk,
    compile_chunks,
    draw_until_stop,
    earlier_ending,
    key_from,
    leaf_column_names,
)
from halfwidth.adapters._numpyro_restart import continued_mcmc, model_keywords
from halfwidth.adapters._setup import require, require_private
from halfwidth.adapters._stop_controller import StopController
from halfwidth.adapters.result import Sampled
from halfwidth.runner.digests import digest
from halfwidth.validation import whole_number
from halfwidth_core.errors import InputError

__all__ = ["sample"]

_PRIVATE_NAMES = ("_states", "_states_flat", "_last_state", "_set_collection_params")
_VERSIONS = ">=0.22,<0.23"
"""Those whose `MCMC` is known to have the private names."""
_INNER_DIVERGING = "hmc_state.diverging"
"""Where kernels that wrap HMC, such as `HMCGibbs`, keep the flag. NumPyro collects it only on request."""


def sample(
    mcmc: Any,
    *args: Any,
    options: Mapping[str, Any] | None = None,
    chunk: int = 100,
    seed: int | None = None,
    previous: Sampled[Any] | None = None,
    url: str | None = None,
    run: str | None = None,
    token: str | None = None,
    progress: bool | None = None,
    **fields: Any,
) -> Sampled[Any]:
    """Run a NumPyro `MCMC` until the rule holds, in place of `mcmc.run(key, *args, **options)`.

    Args:
        mcmc: Its chains, warm-up and thinning are used. Its `num_samples` is set to the number drawn.
        *args: The model's arguments.
        options: Keywords for `mcmc.run`: the model's own, `extra_fields` and `init_params`.
        chunk: Draws of each chain in one compiled call. Ctrl-C and the budgets wait for its end.
        seed: Makes the run repeatable. By default a new one is made, and returned in the result.
        previous: A result to go on from, under this call's rule. Its chains continue from their last states,
            with their tuning, and the draws, old and new, are stored in a copy of `mcmc`.
        url: A service to push to, where others can watch, steer or stop the run.
        run: The run's name on the service. By default it is that of `previous`, or a new name is made.
        token: The service's token. The default is `HALFWIDTH_TOKEN`.
        progress: Whether to show a progress bar. By default it shows in a terminal or a notebook.
        **fields: Fields of the rule or the spec, such as `relative=0.05`, as in `run_until`.

    Returns:
        The decision and the summary. Its `output` is `mcmc` or that copy, which holds the draws.

    Raises:
        InputError: An argument is invalid, or `previous` can't be continued (`cannot_go_on`).
        HalfwidthError: This version of NumPyro isn't supported.
        SamplerError: The sampler failed after its warm-up. The error's `result` has the draws so far.

    Example:
        >>> mcmc = MCMC(NUTS(model), num_warmup=1000, num_samples=1, num_chains=4)
        >>> result = sample(mcmc, data, relative=0.05, seed=1)
        >>> draws = mcmc.get_samples()
    """
    if not isinstance(mcmc, require("numpyro.infer").MCMC):
        raise InputError(
            "invalid_sampler", f"pass a numpyro.infer.MCMC that holds the kernel, not {type(mcmc).__name__}"
        )
    require_private("numpyro", mcmc, _PRIVATE_NAMES, _VERSIONS)
    jax = require("jax")
    options = dict(options or {})
    chunk = whole_number("chunk", chunk, 1)
    walkers = mcmc.num_chains if getattr(mcmc.sampler, "is_ensemble_kernel", False) else 1
    shape = {"chains": mcmc.num_chains // walkers, "ensemble": walkers}

    with StopController("numpyro", fields, (url, run, token), progress, previous, **shape) as controller:
        seed, stream = controller.lineage.seeds(seed)
        warmup_key, key = jax.random.split(key_from(stream))
        controller.lineage.identify({"the model's data": digest([args, model_keywords(options)])})
        earlier = earlier_ending(controller)
        given_state = mcmc.post_warmup_state
        if earlier:
            mcmc = continued_mcmc(mcmc, earlier, warmup_key, args, options, controller.lineage)
            options.pop("init_params", None)
            options.setdefault("extra_fields", tuple(earlier.kept[1]))
        elif given_state is None:
            mcmc.warmup(warmup_key, *args, **options)
        state = mcmc.post_warmup_state
        if hasattr(state, "hmc_state"):
            options["extra_fields"] = (*options.get("extra_fields", ()), _INNER_DIVERGING)

        draw = _chunk_function(jax, mcmc, chunk, args, options)
        chunks = compile_chunks(draw, state, partial(jax.random.fold_in, key))
        if earlier:
            check_chunk(
                controller, jax.eval_shape(draw, state, key)[1], "pass the same model and extra_fields"
            )
            controller.begin()
        else:
            first = next(chunks)
            chunks = chain([first], chunks)
            _, (first_draws, _) = first
            # If a name or the service is wrong, `mcmc` keeps its warm-up for the next call.
            controller.begin(leaf_column_names(first_draws, 2))
        mcmc.post_warmup_state = given_state
        ending = draw_until_stop(chunks, controller, _divergence_flags)
        _store(jax, mcmc, ending)
        return controller.result(mcmc, seed, replace(ending, warmup=mcmc.num_warmup))


def _divergence_flags(extras: Mapping[str, Any]) -> Any:
    return extras.get("diverging", extras.get(_INNER_DIVERGING))


def _chunk_function(
    jax: Any, mcmc: Any, length: int, args: Sequence[Any], options: Mapping[str, Any]
) -> Callable[[Any, Any], tuple[Any, Any]]:
    """Return a function that makes a chunk of `length` draws, which has the samples and the extra fields.

    NumPyro compiles its loop again in every `run`. So a whole `run` goes in here, to be compiled once.
    """

    def in_turn(one_chain: Any) -> Any:
        return partial(jax.lax.map, one_chain)

    def draw(state: Any, key: Any) -> tuple[Any, tuple[Any, Any]]:
        one_chunk = require("numpyro.infer").MCMC(
            mcmc.sampler,
            num_warmup=mcmc.num_warmup,
            num_samples=length * mcmc.thinning,
            num_chains=mcmc.num_chains,
            thinning=mcmc.thinning,
            postprocess_fn=mcmc.postprocess_fn,
            chain_method=in_turn if mcmc.chain_method == "sequential" else mcmc.chain_method,
            progress_bar=False,
        )
        one_chunk.post_warmup_state = state
        one_chunk.run(key, *args, **options)
        return one_chunk.last_state, (one_chunk.get_samples(True), one_chunk.get_extra_fields(True))

    return draw


def _store(jax: Any, mcmc: Any, ending: Ending) -> None:
    """Put the joined chunks into `mcmc`, as if one `run` had drawn them. NumPyro has no public way to."""
    draws, extras = jax.tree.map(lambda leaf: leaf, ending.kept)  # Users may edit these dictionaries.
    chains, length = jax.tree.leaves(draws)[0].shape[:2]
    mcmc._states = {mcmc.sampler.sample_field: draws, **extras}
    mcmc._states_flat = None
    if ending.state is not None:
        mcmc._last_state = ending.state
    mcmc.num_chains = chains
    mcmc.num_samples = length * mcmc.thinning
    mcmc._set_collection_params()  # It keeps a copy of the length of a run.
