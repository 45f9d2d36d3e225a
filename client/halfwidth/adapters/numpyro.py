"""Run NumPyro's MCMC until the rule holds."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any

from halfwidth.adapters._jax import compile_chunks, draw_until_stop, key_from, leaf_column_names
from halfwidth.adapters._setup import SEED_BITS, require
from halfwidth.adapters._stop_controller import StopController
from halfwidth.adapters.result import Sampled
from halfwidth.validation import seed_from, whole_number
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
    """Run a NumPyro `MCMC` until the rule holds, in place of `mcmc.run(key, *args, **options)`.

    Args:
        mcmc: Its chains, warm-up and thinning are used. Its `num_samples` is set to the number chunk.
        *args: The model's arguments.
        options: Keywords for `mcmc.run`: the model's own, `extra_fields` and `init_params`.
        chunk: Draws of each chain in one compiled call. Ctrl-C and the budgets wait for its end.
        seed: Makes the run repeatable. By default a new one is made, and returned in the result.
        url: A service to push to, where others can watch, steer or stop the run.
        run: The run's name on the service. By default a new name is made.
        token: The service's token. The default is `HALFWIDTH_TOKEN`.
        progress: Whether to show a progress bar. By default it shows in a terminal or a notebook.
        **fields: Fields of the rule or the spec, such as `relative=0.05`, as in `run_until`.

    Returns:
        The decision and the summary. Its `output` is `mcmc`, which holds the draws.

    Raises:
        InputError: An argument is invalid.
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
    jax = require("jax")
    options = dict(options or {})
    chunk = whole_number("chunk", chunk, 1)
    seed = seed_from(seed, SEED_BITS)
    walkers = mcmc.num_chains if getattr(mcmc.sampler, "is_ensemble_kernel", False) else 1
    shape = {"chains": mcmc.num_chains // walkers, "ensemble": walkers}
    warmup_key, key = jax.random.split(key_from(seed))

    with StopController("numpyro", fields, (url, run, token), progress, **shape) as controller:
        given_state = mcmc.post_warmup_state
        if given_state is None:
            mcmc.warmup(warmup_key, *args, **options)
        if hasattr(mcmc.post_warmup_state, "hmc_state"):
            options["extra_fields"] = (*options.get("extra_fields", ()), _INNER_DIVERGING)
        chunks = _draw_chunks(jax, mcmc, chunk, key, args, options)
        first_chunk = next(chunks)
        # If a name or the service is wrong, `mcmc` keeps its warm-up for the next call.
        controller.begin(leaf_column_names(first_chunk[0], 2))
        mcmc.post_warmup_state = given_state
        draws, extras = draw_until_stop(chain([first_chunk], chunks), controller, _divergence_flags)
        _store(jax, mcmc, draws, extras)
        return controller.result(mcmc, seed)


def _divergence_flags(extras: Mapping[str, Any]) -> Any:
    return extras.get("diverging", extras.get(_INNER_DIVERGING))


def _draw_chunks(
    jax: Any, mcmc: Any, length: int, key: Any, args: Sequence[Any], options: Mapping[str, Any]
) -> Iterator[tuple[Any, Any]]:
    """Yield chunks of `length` draws for ever: each has the samples and the extra fields.

    NumPyro compiles its loop again in every `run`. To avoid that, a whole `run` is compiled here, once.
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

    for state, chunk in compile_chunks(draw, mcmc.post_warmup_state, partial(jax.random.fold_in, key)):
        mcmc._last_state = state
        yield chunk


def _store(jax: Any, mcmc: Any, draws: Any, extras: Mapping[str, Any]) -> None:
    """Put the joined chunks into `mcmc`, as if one `run` had chunk them. NumPyro has no public way to."""
    chains, length = jax.tree.leaves(draws)[0].shape[:2]
    mcmc._states = {mcmc.sampler.sample_field: draws, **extras}
    mcmc._states_flat = None
    mcmc.num_chains = chains
    mcmc.num_samples = length * mcmc.thinning
    mcmc._set_collection_params()  # It keeps a copy of the length of a run.
