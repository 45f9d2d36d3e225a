"""Run PyMC's own samplers until the rule holds."""

import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from halfwidth.adapters._pymc_pacing import (
    Interrupted,
    ParallelPacer,
    SequentialPacer,
    StopSampling,
    serve_chains_fairly,
)
from halfwidth.adapters._setup import SEED_BITS, check_options, require
from halfwidth.adapters._stop_controller import StopController
from halfwidth.adapters.result import Sampled
from halfwidth.validation import seed_from, whole_number
from halfwidth_core.errors import InputError

__all__ = ["sample"]

_REFUSED = {
    "draws": "the rule sets the length, and max_draws limits it",
    "random_seed": "pass seed beside options",
    "progressbar": "pass progress beside options",
    "nuts_sampler": "use that library's own adapter",
    **dict.fromkeys(("model", "chains", "cores", "tune"), "pass it beside options"),
    **dict.fromkeys(("trace", "return_inferencedata"), "the draws are kept in memory and returned for ArviZ"),
}


def sample(
    model: Any = None,
    *,
    chains: int = 4,
    tune: int = 1000,
    cores: int | None = None,
    seed: int | None = None,
    options: Mapping[str, Any] | None = None,
    url: str | None = None,
    run: str | None = None,
    token: str | None = None,
    progress: bool | None = None,
    **fields: Any,
) -> Sampled[Any]:
    """Sample a PyMC model until the rule holds.

    Args:
        model: The model. By default it is that of the enclosing `with` block.
        chains: How many chains to run.
        tune: Warm-up draws of each chain.
        cores: By default each chain has a process. With 1 the chains run in turn, and the first one's
            forecast sets the length of all.
        seed: Makes the run repeatable. By default a new one is made, and returned in the result.
        options: Keywords for `pm.sample`, such as `target_accept`, `step` or `var_names`.
        url: A service to push to, where others can watch, steer or stop the run.
        run: The run's name on the service. By default a new name is made.
        token: The service's token. The default is `HALFWIDTH_TOKEN`.
        progress: Whether to show a progress bar. By default it shows in a terminal or a notebook.
        **fields: Fields of the rule or the spec, such as `relative=0.05`, as in `run_until`.

    Returns:
        The decision and the summary. Its `output` is what `pm.sample` returns.

    Raises:
        InputError: An argument is invalid.
        SamplerError: The sampler failed after its warm-up. The error's `result` has the draws so far.

    Example:
        >>> with pm.Model():
        ...     pm.Normal("mu")
        ...     result = sample(relative=0.05, seed=1)
        >>> draws = result.output.posterior["mu"]
    """
    pm = require("pymc")
    model = pm.Model.get_context(error_if_none=False) if model is None else model
    if not isinstance(model, pm.Model):
        raise InputError("invalid_sampler", "pass a pymc.Model, or call sample inside its `with` block")
    options = check_options(options, _REFUSED)
    seed = seed_from(seed, SEED_BITS)
    tune = whole_number("tune", tune, 0)
    _refuse_populations(options.get("step"))
    with StopController("pymc", fields, (url, run, token), progress, chains=chains) as controller:
        cores = chains if cores is None else whole_number("cores", cores, 1)
        if 1 < cores < chains:
            raise InputError(
                "invalid_argument",
                f"with {cores} cores PyMC starts the later of {chains} chains only when the earlier have "
                "ended: leave out cores, so that they share the machine, or pass cores=1",
            )
        pacer = (SequentialPacer if cores < chains else ParallelPacer)(model, controller, tune)
        settings = {"model": model, "tune": tune, "chains": chains, "cores": cores, "random_seed": seed}
        began = time.monotonic()
        with controller.sampling():
            _run_until_stop(pm, pacer, {**options, **settings, "draws": controller.capacity()})
        kept, length = controller.keep(pacer.draws(), pacer.diverging())
        traces = [pacer.traces[chain] for chain in kept]
        output = _build_output(pm, model, traces, tune, length, time.monotonic() - began, options)
        return controller.result(output, seed)


def _refuse_populations(step: Any) -> None:
    """Raise if any step method moves all chains as a population, since PyMC then calls no callback."""
    for part in step if isinstance(step, list | tuple) else getattr(step, "methods", ()):
        _refuse_populations(part)
    if isinstance(step, require("pymc.step_methods.arraystep").PopulationArrayStepShared):
        raise InputError(
            "invalid_sampler",
            f"PyMC doesn't report the draws of {type(step).__name__} as they come: use DEMetropolisZ",
        )


def _run_until_stop(pm: Any, pacer: ParallelPacer, options: Mapping[str, Any]) -> None:
    """Call `pm.sample`. The pacer ends it with `StopSampling`, so a normal return means Ctrl-C."""
    user_callback = options.get("callback")

    def callback(trace: Any, draw: Any) -> None:
        if user_callback:
            user_callback(trace=trace, draw=draw)
        pacer(trace, draw)

    overrides = {"callback": callback, "progressbar": False, "compute_convergence_checks": False}
    try:
        with serve_chains_fairly(require("pymc.sampling.parallel")), suppress(Interrupted):
            pm.sample(**{**options, **overrides, "idata_kwargs": None})
    except StopSampling:
        return
    except Exception as error:
        # PyMC raises this ValueError after a Ctrl-C during the warm-up.
        if not (isinstance(error, ValueError) and "Not enough samples" in str(error)):
            pacer.blame(error)
            raise
    raise KeyboardInterrupt


def _build_output(
    pm: Any, model: Any, traces: list[Any], tune: int, length: int, seconds: float, options: Mapping[str, Any]
) -> Any:
    """Build what `pm.sample` would return, but from exactly the draws that the rule was checked on."""
    save_warmup = not options.get("discard_tuned_samples", True)
    trace = pm.backends.base.MultiTrace(traces)[0 if save_warmup else tune : tune + length]
    trace.report._n_tune = tune
    trace.report._n_draws = length
    trace.report._t_sampling = seconds
    settings = {"model": model, "save_warmup": save_warmup, **(options.get("idata_kwargs") or {})}
    data = pm.to_inference_data(trace, **settings)
    if options.get("compute_convergence_checks", True) and not options.get("quiet"):
        checks = require("pymc.stats.convergence")
        checks.log_warnings(checks.run_convergence_checks(data, model))
    return data if options.get("keep_warning_stat") else pm.util.drop_warning_stat(data)
