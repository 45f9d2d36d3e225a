"""Prepares an emcee sampler that goes on from an earlier result, and leaves that result as it is."""

import copy
from typing import Any

import numpy as np

from halfwidth.adapters._lineage import Lineage
from halfwidth.backends.earlier import cannot_go_on
from halfwidth_core.models.push import Push


def continued_sampler(sampler: Any, lineage: Lineage) -> Any:
    """Return a copy of `sampler` that holds the earlier steps. A backend on disk is shared, not copied.

    Raises:
        InputError: The earlier steps are no longer all that their backend holds.
    """
    backend = lineage.previous.output.backend if _is_in_memory(sampler.backend) else sampler.backend
    rows = lineage.joined(0, Push(np.empty((0, sampler.ndim)))).draws
    steps = len(rows) // sampler.nwalkers
    if backend.iteration != steps or not np.array_equal(backend.get_chain(flat=True), rows, equal_nan=True):
        raise cannot_go_on(
            f"its {steps:,} steps are not the {backend.iteration:,} that the sampler's backend now holds: "
            "leave out previous and start to extend those"
        )
    # `copy.copy` would take the pool away from the original.
    continued = object.__new__(type(sampler))
    vars(continued).update(vars(sampler))
    continued._random = np.random.RandomState()
    continued.backend = copy.deepcopy(backend) if _is_in_memory(backend) else backend
    return continued


def checked_last_state(sampler: Any, lineage: Lineage) -> Any:
    """Return the last stored state, after checking that the sampler gives it the same log density."""
    state = copy.deepcopy(sampler.get_last_sample())
    log_prob, blobs = sampler.compute_log_prob(state.coords)
    if not np.allclose(log_prob, state.log_prob, rtol=1e-6, atol=1e-6):
        lineage.refuse("the log density at the walkers' last positions")
        state.log_prob = log_prob
        state.blobs = blobs
    return state


def _is_in_memory(backend: Any) -> bool:
    return isinstance(vars(backend).get("chain"), np.ndarray)
