"""emcee, run until the rule holds. Its walkers are one ensemble, not independent chains."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from halfwidth.adapters._arguments import passed_on, whole
from halfwidth.adapters._extras import require
from halfwidth.adapters._stop_controller import StopController
from halfwidth.adapters.result import Sampled
from halfwidth.convert.variables import column_names
from halfwidth_core.arrays import Array
from halfwidth_core.errors import InputError

__all__ = ["sample"]

_PUSH_SECONDS = 0.25
_REFUSED = {
    "iterations": "the rule sets the length, and max_draws limits it",
    "store": "the draws are read from the sampler's backend",
    "thin": "use thin_by",
    "progress": "pass progress beside options",
}


def sample(
    sampler: Any,
    start: Any = None,
    *,
    warmup: int = 1000,
    parameters: Sequence[str] | None = None,
    seed: int | None = None,
    options: Mapping[str, Any] | None = None,
    url: str | None = None,
    run: str | None = None,
    token: str | None = None,
    progress: bool | None = None,
    **fields: Any,
) -> Sampled[Any]:
    """Run an `emcee.EnsembleSampler` until the rule holds. The output is the sampler, with its chain stored.

    The keywords not listed here are as in `run_until`.

    Args:
        start: The walkers' first positions, or a `State`. Leave it out to extend a stored chain.
        warmup: Steps from `start` that are not stored.
        parameters: Names of the coordinates. The default is the sampler's `parameter_names`, or `x0`, `x1`.
        seed: Without one, the sampler's own random state is used.
        options: Keywords for `sampler.sample`, such as `thin_by`.
    """
    emcee = require("emcee")
    if not isinstance(sampler, emcee.EnsembleSampler):
        raise InputError("invalid_sampler", f"pass an emcee.EnsembleSampler, not {type(sampler).__name__}")
    options, warmup = passed_on(options, _REFUSED), whole("warmup", warmup, 0)
    names = _names(sampler, parameters)
    state = emcee.State(_starting_point(sampler, start), copy=True)
    if seed is not None:
        # A stored chain that went on with the same random numbers would come to repeat itself.
        stream = np.random.MT19937([whole("seed", seed, 0), int(sampler.iteration)])
        state.random_state = np.random.RandomState(stream).get_state()

    with StopController(
        "emcee", fields, (url, run, token), progress, chains=1, ensemble=sampler.nwalkers
    ) as referee:
        referee.begin(names)
        with referee.sampling():
            if start is not None and warmup:
                state = _warm_up(sampler, state, warmup, options, referee)
                options["skip_initial_state_check"] = True
            _run(sampler, state, options, referee)
        _free_unused_rows(sampler.backend)
        referee.keep([_rows(sampler, 0)])
        sampler._previous_state = sampler.get_last_sample()  # Where `run_mcmc(None, n)` goes on from.
        return referee.result(sampler, seed)


def _names(sampler: Any, given: Sequence[str] | None) -> Sequence[str]:
    if given is not None:
        if len(given) != sampler.ndim:
            raise InputError(
                "wrong_width", f"parameters has {len(given)} names, and the sampler {sampler.ndim} dimensions"
            )
        return given
    names = [f"x{i}" for i in range(sampler.ndim)]
    for name, at in getattr(sampler, "parameter_names", {}).items():
        for i, column in zip(np.ravel(at), column_names(name, np.shape(at)), strict=True):
            names[i] = column
    return names


def _starting_point(sampler: Any, start: Any) -> Any:
    if start is None and not sampler.iteration:
        raise InputError("invalid_argument", "the sampler has no steps to go on from: pass start")
    if start is None:
        return sampler.get_last_sample()
    if sampler.iteration:
        raise InputError(
            "invalid_argument",
            f"the sampler holds {sampler.iteration:,} steps: leave out start to extend them, "
            "or call sampler.reset() if they were warm-up",
        )
    shape, wanted = np.shape(getattr(start, "coords", start)), (sampler.nwalkers, sampler.ndim)
    if shape != wanted:
        raise InputError("invalid_argument", f"start has the shape {shape}, and the sampler needs {wanted}")
    return start


def _warm_up(
    sampler: Any, state: Any, steps: int, options: Mapping[str, Any], referee: StopController
) -> Any:
    for reached in sampler.sample(state, iterations=steps, store=False, **options):
        state = reached
        if referee.poll():
            break
    return state


def _run(sampler: Any, state: Any, options: dict[str, Any], referee: StopController) -> None:
    def push() -> float:
        referee.take({0: _rows(sampler, referee.rows[0] // sampler.nwalkers)})
        return time.monotonic()

    pushed = push()
    _free_unused_rows(sampler.backend)
    while not referee.stopped:
        steps = referee.wanted()
        for step, reached in enumerate(sampler.sample(state, iterations=steps, **options), 1):
            state = reached
            if step == steps or time.monotonic() > pushed + _PUSH_SECONDS:
                pushed = push()
            if referee.stopped:
                return
        options["skip_initial_state_check"] = True


def _rows(sampler: Any, discard: int) -> Array:
    if sampler.iteration <= discard:
        return np.empty((0, sampler.ndim))
    return np.asarray(sampler.get_chain(discard=discard, flat=True))


def _free_unused_rows(backend: Any) -> None:
    """emcee's backend in memory fails on a later run that is shorter than the room left from the last."""
    for name in ("chain", "log_prob", "blobs"):
        if isinstance(kept := vars(backend).get(name), np.ndarray):
            setattr(backend, name, kept[: backend.iteration])
