"""Sample a PyMC model until the rule holds, or watch your own call of `pm.sample`."""

import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from halfwidth.adapters._nutpie_run import NutpieEnds, run_nutpie
from halfwidth.adapters._pymc_callback import Callback
from halfwidth.adapters._pymc_going_on import Continuation, model_identity
from halfwidth.adapters._pymc_groups import after_earlier, check_earlier_output
from halfwidth.adapters._pymc_nutpie import compile_for_nutpie, translate_options, with_model_groups
from halfwidth.adapters._pymc_pacing import (
    Interrupted,
    ParallelPacer,
    SequentialPacer,
    StopSampling,
    serve_chains_fairly,
)
from halfwidth.adapters._pymc_traces import VERSIONS, Traces
from halfwidth.adapters._setup import check_options, require, require_private
from halfwidth.adapters._stop_controller import StopController
from halfwidth.adapters.result import Sampled
from halfwidth.backends.earlier import cannot_go_on
from halfwidth.runner.checkpoint import DEFAULT_CHAINS, chain_count
from halfwidth.validation import whole_number
from halfwidth_core.errors import InputError

__all__ = ["callback", "sample"]

_REFUSED = {
    "draws": "the rule sets the length, and max_draws limits it",
    "random_seed": "pass seed beside options",
    "progressbar": "pass progress beside options",
    **dict.fromkeys(("model", "chains", "cores", "tune"), "pass it beside options"),
    **dict.fromkeys(("trace", "return_inferencedata"), "the draws are kept in memory and returned for ArviZ"),
}


def sample(
    model: Any = None,
    *,
    chains: int = DEFAULT_CHAINS,
    tune: int = 1000,
    cores: int | None = None,
    nuts_sampler: str | None = None,
    seed: int | None = None,
    options: Mapping[str, Any] | None = None,
    url: str | None = None,
    run: str | None = None,
    token: str | None = None,
    progress: bool | None = None,
    previous: Sampled[Any] | None = None,
    **fields: Any,
) -> Sampled[Any]:
    """Sample a PyMC model until the rule holds.

    Args:
        model: The model. By default it is that of the enclosing `with` block.
        chains: How many chains to run. The default is 4, or as many as `previous` has.
        tune: Warm-up draws of each chain.
        cores: How many chains run at once. By default all do, and with fewer they take short turns. With 1
            they run one after another, and the first one's forecast sets the length of all. nutpie always
            runs them all at once.
        nuts_sampler: `"pymc"` or `"nutpie"`. The default is that of `previous`, or else `"pymc"`.
        seed: Makes the run repeatable. By default a new one is made, and returned in the result.
        options: Keywords for `pm.sample`, such as `target_accept`, `step` or `var_names`.
        url: A service to push to, where others can watch, steer or stop the run.
        run: The run's name on the service. By default a new name is made.
        token: The service's token. The default is `HALFWIDTH_TOKEN`.
        progress: Whether to show a progress bar. By default it shows in a terminal or a notebook.
        previous: A result to go on from. Its draws are kept, and so is the tuning of PyMC's default NUTS.
            Other samplers warm up again from where they ended.
        **fields: Fields of the rule or the spec, such as `relative=0.05`, as in `run_until`.

    Returns:
        The decision and the summary. Its `output` is what `pm.sample` returns.

    Raises:
        InputError: An argument is invalid, or `previous` is of another model.
        HalfwidthError: This version of PyMC lacks something that the adapter needs.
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
    nuts_sampler = _choose_sampler(nuts_sampler, options.pop("nuts_sampler", None))
    chains = chain_count(chains, previous)
    tune = whole_number("tune", tune, 0)
    _refuse_populations(options.get("step"))
    with StopController("pymc", fields, (url, run, token), progress, previous, chains=chains) as controller:
        cores = chains if cores is None else min(chains, whole_number("cores", cores, 1))
        lineage = controller.lineage
        seed, stream = lineage.seeds(seed)
        lineage.identify(model_identity(model))
        if previous is not None:
            earlier_sampler = "nutpie" if isinstance(lineage.state, NutpieEnds) else "pymc"
            if nuts_sampler not in (None, earlier_sampler):
                raise cannot_go_on(f"it was sampled with nuts_sampler={earlier_sampler!r}: keep to that")
            nuts_sampler = earlier_sampler
            check_earlier_output(lineage)
            controller.begin(None, lineage.state.former_names)
            if controller.stopped:
                return controller.unchanged(seed)
        if nuts_sampler == "nutpie":
            outcome = _sample_by_nutpie(model, controller, options, chains, tune, stream)
        else:
            outcome = _sample_by_pymc(model, controller, options, chains, tune, stream, cores)
        if outcome is None:
            return controller.unchanged(seed)
        output, ends = outcome
        return controller.result(output, seed, ends)


def callback(
    *, url: str | None = None, run: str | None = None, token: str | None = None, **fields: Any
) -> Callback:
    """Make a callback that sends the draws of your own `pm.sample` to a service.

    It never stops or alters the sampling. If the service is away, slow or refuses the run, it logs a warning
    and the sampling goes on. On PyMC 6, any callback makes `pm.sample` choose its own NUTS over nutpie.

    Args:
        url: The service's address. By default `HALFWIDTH_URL`, or else `http://127.0.0.1:8000`.
        run: The run's name on the service. By default a new name is made.
        token: The service's token. The default is `HALFWIDTH_TOKEN`.
        **fields: Fields of the rule or the spec, such as `relative=0.05`. The service shows how near the
            rule is to holding.

    Returns:
        The callback. Its `run` is the run's name, and its `wait()` says whether the service has every draw.

    Raises:
        InputError: An argument is invalid. Nothing is raised during the sampling.
        HalfwidthError: This version of PyMC lacks something that the callback needs.

    Example:
        >>> with pm.Model():
        ...     pm.Normal("mu")
        ...     idata = pm.sample(callback=callback(url=url, run="mine", relative=0.05))
    """
    return Callback(url, run, token, fields)


def _choose_sampler(argument: str | None, option: str | None) -> str | None:
    """Return the `nuts_sampler` that was given, either beside the options or among them."""
    if argument and option and argument != option:
        raise InputError("invalid_argument", "nuts_sampler is also in options: pass it once")
    name = argument or option
    if name not in (None, "pymc", "nutpie"):
        advice = 'pass "pymc" or "nutpie". NumPyro and BlackJAX each have their own adapter'
        raise InputError("invalid_argument", f"nuts_sampler can't be {name!r:.40}: {advice}")
    return name


def _sample_by_nutpie(
    model: Any, controller: StopController, options: Mapping[str, Any], chains: int, tune: int, seed: int
) -> tuple[Any, Any] | None:
    """Return the output and where the chains end, or `None` if nothing was added to `previous`."""
    compiling, sampling = translate_options(options)
    settings = {**sampling, "chains": chains, "tune": whole_number("tune", tune, 1), "seed": seed}
    outcome = run_nutpie(compile_for_nutpie(model, compiling), controller, settings)
    if outcome is None:
        return None
    kept, data, ends = outcome
    return after_earlier(controller.lineage, kept, with_model_groups(data, model, options)), ends


def _sample_by_pymc(
    model: Any,
    controller: StopController,
    options: Mapping[str, Any],
    chains: int,
    tune: int,
    seed: int,
    cores: int,
) -> tuple[Any, Any] | None:
    """Return the output and where the chains end, or `None` if nothing was added to `previous`."""
    pm = require("pymc")
    report = require("pymc.backends.report").SamplerReport()
    require_private("pymc", report, ["_n_tune", "_n_draws", "_t_sampling"], VERSIONS)
    require_private("pymc", require("pymc.sampling.parallel"), ["ProcessAdapter.recv_draw"], VERSIONS)

    continuation = Continuation(model, options, tune, controller.lineage.state)
    traces = Traces(model, continuation.options["tune"])
    pacer = (SequentialPacer if cores == 1 < chains else ParallelPacer)(traces, controller)
    settings = {
        **continuation.options,
        "model": model,
        "draws": controller.capacity(),
        "chains": chains,
        "cores": 1 if cores == 1 else chains,
        "random_seed": seed,
    }
    if isinstance(options.get("blas_cores"), int):
        # PyMC shares these among all the processes, though only `cores` of them run at once.
        settings["blas_cores"] = options["blas_cores"] * settings["cores"] // cores
    began = time.monotonic()
    with controller.sampling():
        _run_until_stop(pacer, continuation, settings, cores)
    kept, length = controller.keep(pacer.draws(), pacer.diverging())
    if not length:
        return None

    new_data = _inference_data(traces, kept, length, time.monotonic() - began, options)
    data = after_earlier(controller.lineage, kept, new_data)
    if options.get("compute_convergence_checks", True) and not options.get("quiet"):
        checks = require("pymc.stats.convergence")
        checks.log_warnings(checks.run_convergence_checks(data, model))
    output = data if options.get("keep_warning_stat") else pm.util.drop_warning_stat(data)
    return output, continuation.ends(traces, kept, length)


def _refuse_populations(step: Any) -> None:
    """Raise if any step method moves all chains as a population, since PyMC then calls no callback."""
    for part in step if isinstance(step, list | tuple) else getattr(step, "methods", ()):
        _refuse_populations(part)
    if isinstance(step, require("pymc.step_methods.arraystep").PopulationArrayStepShared):
        raise InputError(
            "invalid_sampler",
            f"PyMC doesn't report the draws of {type(step).__name__} as they come: use DEMetropolisZ",
        )


def _run_until_stop(
    pacer: ParallelPacer, continuation: Continuation, options: Mapping[str, Any], cores: int
) -> None:
    """Call `pm.sample`. The pacer ends it with `StopSampling`, so a normal return means Ctrl-C."""
    user_callback = options.get("callback")

    def on_draw(trace: Any, draw: Any) -> None:
        continuation.record(draw)
        if user_callback:
            user_callback(trace=trace, draw=draw)
        pacer(trace, draw)

    overrides = {"callback": on_draw, "progressbar": False, "compute_convergence_checks": False}
    try:
        with (
            serve_chains_fairly(require("pymc.sampling.parallel").ProcessAdapter, cores),
            suppress(Interrupted),
        ):
            require("pymc").sample(**{**options, **overrides, "idata_kwargs": None})
    except StopSampling:
        return
    except Exception as error:
        # PyMC raises this ValueError after a Ctrl-C during the warm-up.
        if not (isinstance(error, ValueError) and "Not enough samples" in str(error)):
            pacer.blame(error)
            raise
    raise KeyboardInterrupt


def _inference_data(
    traces: Traces, chains: list[int], length: int, seconds: float, options: Mapping[str, Any]
) -> Any:
    """Build what `pm.sample` would return, but from exactly the draws that the rule was checked on."""
    pm = require("pymc")
    tune = traces.tune
    save_warmup = tune > 0 and not options.get("discard_tuned_samples", True)
    whole = pm.backends.base.MultiTrace([traces.by_chain[chain] for chain in chains])
    trace = whole[0 if save_warmup else tune : tune + length]
    trace.report._n_tune = tune
    trace.report._n_draws = length
    trace.report._t_sampling = seconds
    settings = {"model": traces.model, "save_warmup": save_warmup, **(options.get("idata_kwargs") or {})}
    return pm.to_inference_data(trace, **settings)
