"""PyMC's own samplers, run until the rule holds."""

import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from halfwidth.adapters._arguments import passed_on, seed_from, whole
from halfwidth.adapters._extras import require
from halfwidth.adapters._pymc_pacing import Enough, Interrupted, InTurn, Together, served_fairly
from halfwidth.adapters._stop_controller import StopController
from halfwidth.adapters.result import Sampled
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
    """Sample a model, or that of the `with` block, until the rule holds. The output is as from `pm.sample`.

    The keywords not listed here are as in `run_until`.

    Args:
        tune: Warm-up draws of each chain.
        cores: By default each chain has a process. With 1 they run in turn, as long as the first forecasts.
        options: Keywords for `pm.sample`, such as `target_accept`, `step` or `var_names`.
    """
    pm = require("pymc")
    model = pm.Model.get_context(error_if_none=False) if model is None else model
    if not isinstance(model, pm.Model):
        raise InputError("invalid_sampler", "pass a pymc.Model, or call sample inside its `with` block")
    options, seed, tune = passed_on(options, _REFUSED), seed_from(seed), whole("tune", tune, 0)
    _refuse_populations(options.get("step"))
    with StopController("pymc", fields, (url, run, token), progress, chains=chains) as referee:
        cores = chains if cores is None else whole("cores", cores, 1)
        if 1 < cores < chains:
            raise InputError(
                "invalid_argument",
                f"with {cores} cores PyMC starts the later of {chains} chains only when the earlier have "
                "ended: leave out cores, so that they share the machine, or pass cores=1",
            )
        pacer = (InTurn if cores < chains else Together)(model, referee, tune)
        settings = {"model": model, "tune": tune, "chains": chains, "cores": cores, "random_seed": seed}
        began = time.monotonic()
        with referee.sampling():
            _run(pm, pacer, {**options, **settings, "draws": referee.capacity()})
        kept, length = referee.keep(pacer.draws(), pacer.diverging())
        traces = [pacer.traces[chain] for chain in kept]
        output = _packaged(pm, model, traces, tune, length, time.monotonic() - began, options)
        return referee.result(output, seed)


def _refuse_populations(step: Any) -> None:
    for part in step if isinstance(step, list | tuple) else getattr(step, "methods", ()):
        _refuse_populations(part)
    if isinstance(step, require("pymc.step_methods.arraystep").PopulationArrayStepShared):
        raise InputError(
            "invalid_sampler",
            f"PyMC doesn't report the draws of {type(step).__name__} as they come: use DEMetropolisZ",
        )


def _run(pm: Any, pacer: Together, options: Mapping[str, Any]) -> None:
    """The pacer ends every run with `Enough`. So any other end that isn't an error was a Ctrl-C."""
    theirs = options.get("callback")

    def callback(trace: Any, draw: Any) -> None:
        if theirs:
            theirs(trace=trace, draw=draw)
        pacer(trace, draw)

    own = {"callback": callback, "progressbar": False, "compute_convergence_checks": False}
    try:
        with served_fairly(require("pymc.sampling.parallel")), suppress(Interrupted):
            pm.sample(**{**options, **own, "idata_kwargs": None})
    except Enough:
        return
    except Exception as error:
        if not (isinstance(error, ValueError) and "Not enough samples" in str(error)):
            pacer.blame(error)
            raise
    raise KeyboardInterrupt


def _packaged(
    pm: Any, model: Any, traces: list[Any], tune: int, length: int, seconds: float, options: Mapping[str, Any]
) -> Any:
    """`pm.sample` would pick the chains and their length itself, and those wouldn't be the ones judged."""
    save_warmup = not options.get("discard_tuned_samples", True)
    trace = pm.backends.base.MultiTrace(traces)[0 if save_warmup else tune : tune + length]
    trace.report._n_tune, trace.report._n_draws, trace.report._t_sampling = tune, length, seconds
    settings = {"model": model, "save_warmup": save_warmup, **(options.get("idata_kwargs") or {})}
    data = pm.to_inference_data(trace, **settings)
    if options.get("compute_convergence_checks", True) and not options.get("quiet"):
        checks = require("pymc.stats.convergence")
        checks.log_warnings(checks.run_convergence_checks(data, model))
    return data if options.get("keep_warning_stat") else pm.util.drop_warning_stat(data)
