"""Prepares a NumPyro `MCMC` that goes on from an earlier result, and leaves that result as it is."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

from halfwidth.adapters._jax import Ending, is_same_density, shapes_of
from halfwidth.adapters._lineage import Lineage
from halfwidth.adapters._setup import require
from halfwidth.backends.earlier import cannot_go_on


def model_keywords(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return those keywords of `mcmc.run` that it passes to the model."""
    return {name: value for name, value in options.items() if name not in ("extra_fields", "init_params")}


def continued_mcmc(
    mcmc: Any, earlier: Ending, key: Any, args: Sequence[Any], options: Mapping[str, Any], lineage: Lineage
) -> Any:
    """Return a copy of `mcmc` whose `post_warmup_state` is the earlier call's last state.

    Raises:
        InputError: `mcmc` has another kernel or another model.
    """
    continued = require("numpyro.infer").MCMC(
        copy.deepcopy(mcmc.sampler),
        # A kernel adapts until its state has taken this many steps, so more would undo the tuning.
        num_warmup=earlier.warmup,
        num_samples=mcmc.thinning,
        num_chains=mcmc.num_chains,
        thinning=mcmc.thinning,
        postprocess_fn=mcmc.postprocess_fn,
        chain_method=mcmc.chain_method,
        progress_bar=mcmc.progress_bar,
    )
    keywords = model_keywords(options)
    # `run` keeps these, and ArviZ reads them to find the observed data.
    continued._args = tuple(args)
    continued._kwargs = keywords
    _set_up_kernel(continued, earlier.state, key, args, keywords)
    continued.post_warmup_state = _checked_state(continued, earlier.state, args, keywords, lineage)
    return continued


def _set_up_kernel(mcmc: Any, state: Any, key: Any, args: Sequence[Any], keywords: Mapping[str, Any]) -> None:
    """Have the kernel build its functions, and check that its states are of the same shape as `state`."""
    jax = require("jax")
    kernel = mcmc.sampler
    is_vectorized = mcmc.num_chains > 1 and mcmc.chain_method == "vectorized"
    if is_vectorized:
        key = jax.random.split(key, mcmc.num_chains)
    elif mcmc.num_chains > 1:
        state = jax.tree.map(lambda leaf: leaf[0], state)
    positions = getattr(state, kernel.sample_field, None)
    needs_start = getattr(kernel, "model", None) is None
    fresh = kernel.init(key, mcmc.num_warmup, positions if needs_start else None, tuple(args), keywords)
    if type(fresh) is not type(state):
        raise cannot_go_on(f"it was sampled by another kind of kernel than {type(kernel).__name__}")
    if shapes_of(getattr(fresh, kernel.sample_field), 0) != shapes_of(positions, 0):
        raise cannot_go_on("its model has other parameters: pass the same model")


def _checked_state(
    mcmc: Any, state: Any, args: Sequence[Any], keywords: Mapping[str, Any], lineage: Lineage
) -> Any:
    """Return the last state, after checking that the model has the same density there, if the kernel can."""
    if not (hasattr(mcmc.sampler, "refresh") and hasattr(state, "potential_energy")):
        return state
    jax = require("jax")

    def refresh(one_state: Any) -> Any:
        return mcmc.sampler.refresh(one_state, tuple(args), keywords)

    refreshed = jax.jit(jax.vmap(refresh) if mcmc.num_chains > 1 else refresh)(state)
    if is_same_density(state.potential_energy, refreshed.potential_energy):
        return state
    lineage.refuse("the log density at the chains' last positions")
    return refreshed
