"""Run emcee until the rule holds, or watch it run. Its walkers are one ensemble, not independent chains."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from halfwidth.adapters._emcee_restart import checked_last_state, continued_sampler
from halfwidth.adapters._emcee_watcher import Watcher
from halfwidth.adapters._setup import check_options, require, require_private
from halfwidth.adapters._stop_controller import StopController
from halfwidth.adapters.result import Sampled
from halfwidth.backends.base import fresh_name, spec_from
from halfwidth.client import Client
from halfwidth.convert.fits import emcee_names
from halfwidth.validation import whole_number
from halfwidth_core.arrays import Array
from halfwidth_core.errors import InputError
from halfwidth_core.names import check_name

__all__ = ["sample", "watch"]

_PUSH_SECONDS = 0.25
"""Draws are pushed at least this often, so that the progress bar and the service stay current."""
_VERSIONS = ">=3.1,<3.2"
"""Those known to have the private names that this adapter uses."""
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
    previous: Sampled[Any] | None = None,
    options: Mapping[str, Any] | None = None,
    url: str | None = None,
    run: str | None = None,
    token: str | None = None,
    progress: bool | None = None,
    **fields: Any,
) -> Sampled[Any]:
    """Run an emcee sampler until the rule holds.

    Args:
        sampler: An `emcee.EnsembleSampler`.
        start: The walkers' first positions, or a `State`. Leave it out to extend a stored chain.
        warmup: How many steps from `start` to run without storing them.
        parameters: Names of the coordinates. The default is the sampler's `parameter_names`, or `x0`, `x1`.
        seed: Makes the run repeatable. Without one, the sampler's own random state is used.
        options: Keywords for `sampler.sample`, such as `thin_by`.
        previous: A result to go on from, under this call's rule. `start` and `warmup` are then ignored, and
            the steps, old and new, are stored in a copy of `sampler`.
        url: A service to push to, where others can watch, steer or stop the run.
        run: The run's name on the service. By default it is that of `previous`, or a new name is made.
        token: The service's token. The default is `HALFWIDTH_TOKEN`.
        progress: Whether to show a progress bar. By default it shows in a terminal or a notebook.
        **fields: Fields of the rule or the spec, such as `relative=0.05`, as in `run_until`.

    Returns:
        The decision and the summary. Its `output` is `sampler` or that copy, with its chain stored.

    Raises:
        InputError: An argument is invalid, or `previous` can't be continued (`cannot_go_on`).
        HalfwidthError: This version of emcee isn't supported.
        SamplerError: The sampler failed after its warm-up. The error's `result` has the draws so far.

    Example:
        >>> sampler = emcee.EnsembleSampler(16, 2, log_density)
        >>> result = sample(sampler, start, relative=0.05, seed=1)
        >>> draws = sampler.get_chain(flat=True)
    """
    emcee = require("emcee")
    _check_sampler(sampler)
    # A sampler lacks one of these until it has run, if its backend was used before. So a new one is asked.
    require_private("emcee", emcee.EnsembleSampler(2, 1, sum), ["_previous_state", "_random"], _VERSIONS)
    options = check_options(options, _REFUSED)
    warmup = whole_number("warmup", warmup, 0)

    with StopController(
        "emcee", fields, (url, run, token), progress, previous, chains=1, ensemble=sampler.nwalkers
    ) as controller:
        lineage = controller.lineage
        if lineage.checkpoint is None:
            names = _parameter_names(sampler, parameters)
            state = emcee.State(_starting_point(sampler, start), copy=True)
        else:
            earlier_names = lineage.checkpoint.draws.spec.parameters
            if parameters is None and len(earlier_names) == sampler.ndim:
                parameters = earlier_names
            names = _parameter_names(sampler, parameters)
            lineage.checkpoint.check_parameters(names)
            sampler = continued_sampler(sampler, lineage)
            state = checked_last_state(sampler, lineage)
            options = {**lineage.state, **options}
            start = None
        if seed is not None or previous is not None:
            seed, stream = lineage.seeds(seed)
            # A stored chain that went on with the same random numbers would come to repeat itself.
            generator = np.random.MT19937([stream, int(sampler.iteration)])
            state.random_state = np.random.RandomState(generator).get_state()

        controller.begin(names)
        with controller.sampling():
            if start is not None and warmup:
                state = _warm_up(sampler, state, warmup, options, controller)
                options["skip_initial_state_check"] = True
            if not controller.stopped:
                _run_until_stop(sampler, state, options, controller)
        _free_unused_rows(sampler.backend)
        controller.keep([_stored_rows(sampler, lineage.rows)])
        sampler._previous_state = sampler.get_last_sample()  # Where `run_mcmc(None, n)` goes on from.
        return controller.result(sampler, seed, {"thin_by": options.get("thin_by", 1)})


def watch(
    sampler: Any,
    *,
    parameters: Sequence[str] | None = None,
    url: str | None = None,
    run: str | None = None,
    token: str | None = None,
    **fields: Any,
) -> Watcher:
    """Show your own emcee loop on a service. The service never stops, alters or holds up the sampling.

    Args:
        sampler: An `emcee.EnsembleSampler`. Only its shape and its names are read.
        parameters: Names of the coordinates. The default is the sampler's `parameter_names`, or `x0`, `x1`.
        url: The service's address. The default is `HALFWIDTH_URL`, or else `http://127.0.0.1:8000`.
        run: The run's name on the service. By default a new name is made.
        token: The service's token. The default is `HALFWIDTH_TOKEN`.
        **fields: Fields of the rule or the spec, such as `relative=0.05` or `burn_in=1000`.

    Returns:
        A watcher. Use it in a `with` block, and give each step to its `push`.

    Raises:
        InputError: An argument is invalid. Trouble with the service is only logged.

    Example:
        >>> with watch(sampler, run="my-fit", burn_in=1000) as watcher:
        ...     for state in sampler.sample(start, iterations=5000):
        ...         watcher.push(state)
    """
    _check_sampler(sampler)
    shape = {"chains": 1, "ensemble": sampler.nwalkers}
    for name, value in shape.items():
        if fields.get(name, value) != value:
            raise InputError("invalid_argument", f"leave out {name}: it comes from the sampler")
    spec = spec_from(_parameter_names(sampler, parameters), {"non_finite": "flag", **fields, **shape})
    Client(url, token).close()  # A malformed address should show now, and not as a warning from a thread.
    return Watcher(spec, url, fresh_name("emcee") if run is None else check_name("run", run), token)


def _check_sampler(sampler: object) -> None:
    if not isinstance(sampler, require("emcee").EnsembleSampler):
        raise InputError("invalid_sampler", f"pass an emcee.EnsembleSampler, not {type(sampler).__name__}")


def _parameter_names(sampler: Any, given: Sequence[str] | None) -> Sequence[str]:
    if given is not None:
        if len(given) != sampler.ndim:
            raise InputError(
                "wrong_width", f"parameters has {len(given)} names, and the sampler {sampler.ndim} dimensions"
            )
        return given
    return emcee_names(sampler, sampler.ndim)


def _starting_point(sampler: Any, start: Any) -> Any:
    """Return `start` for a new chain, or the last state of a stored one."""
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
    shape = np.shape(getattr(start, "coords", start))
    needed = (sampler.nwalkers, sampler.ndim)
    if shape != needed:
        raise InputError("invalid_argument", f"start has the shape {shape}, and the sampler needs {needed}")
    return start


def _warm_up(
    sampler: Any, state: Any, steps: int, options: Mapping[str, Any], controller: StopController
) -> Any:
    """Run `steps` steps without storing them, and return the last state."""
    for reached in sampler.sample(state, iterations=steps, store=False, **options):
        state = reached
        if controller.poll():
            break
    return state


def _run_until_stop(sampler: Any, state: Any, options: dict[str, Any], controller: StopController) -> None:
    """Sample from one check of the rule to the next, until the controller stops."""

    def push() -> float:
        """Push the stored steps that are new, and return the time."""
        controller.take({0: _stored_rows(sampler, controller.lineage.rows + controller.rows[0])})
        return time.monotonic()

    pushed_at = push()
    _free_unused_rows(sampler.backend)
    while not controller.stopped:
        steps = controller.steps_until_check()
        for step, reached in enumerate(sampler.sample(state, iterations=steps, **options), 1):
            state = reached
            if step == steps or time.monotonic() > pushed_at + _PUSH_SECONDS:
                pushed_at = push()
            if controller.stopped:
                return
        options["skip_initial_state_check"] = True


def _stored_rows(sampler: Any, first_row: int) -> Array:
    """Return the stored rows from this one on. There is a row for each walker in each step."""
    discard = first_row // sampler.nwalkers
    if sampler.iteration <= discard:
        return np.empty((0, sampler.ndim))
    return np.asarray(sampler.get_chain(discard=discard, flat=True))


def _free_unused_rows(backend: Any) -> None:
    """Trim emcee's in-memory arrays. With room left over, a later and shorter run would fail."""
    for name in ("chain", "log_prob", "blobs"):
        if isinstance(array := vars(backend).get(name), np.ndarray):
            setattr(backend, name, array[: backend.iteration])
