"""Run CmdStanPy until the rule holds.

CmdStan has no callback for draws, so this reads its CSV files as they grow, and ends its processes at a stop.
"""

import atexit
import shutil
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from halfwidth.adapters._cmdstan_files import read_tuning
from halfwidth.adapters._cmdstan_job import CmdStanJob
from halfwidth.adapters._cmdstan_restart import Restart, earlier_rows, model_digests, restart_options
from halfwidth.adapters._setup import check_options, require
from halfwidth.adapters._stop_controller import StopController
from halfwidth.adapters.result import Sampled
from halfwidth.runner.checkpoint import DEFAULT_CHAINS, chain_count
from halfwidth.system.interrupts import uninterrupted
from halfwidth.validation import whole_number
from halfwidth_core.errors import InputError

__all__ = ["sample"]

_POLL_SECONDS = 0.05
_MAX_ITERATIONS = 2 * 10**9
"""CmdStan counts in 32 bits."""
_REFUSED = {
    "iter_sampling": "the rule sets the length, and max_draws limits it",
    "timeout": "max_seconds limits the time",
    "show_progress": "pass progress beside options",
    **dict.fromkeys(("parallel_chains", "force_one_process_per_chain"), "all the chains must run at once"),
    **dict.fromkeys(("data", "chains", "iter_warmup", "seed"), "pass it beside options"),
    **dict.fromkeys(("chain_ids", "time_fmt"), "the files are found by their names"),
    **dict.fromkeys(
        ("save_profile", "save_diagnostics", "save_latent_dynamics"),
        "a stopped run would leave it unfinished",
    ),
}


def sample(
    model: Any,
    data: Any = None,
    *,
    chains: int = DEFAULT_CHAINS,
    iter_warmup: int | None = None,
    seed: int | None = None,
    previous: Sampled[Any] | None = None,
    options: Mapping[str, Any] | None = None,
    url: str | None = None,
    run: str | None = None,
    token: str | None = None,
    progress: bool | None = None,
    **fields: Any,
) -> Sampled[Any]:
    """Sample a Stan model until the rule holds.

    Args:
        model: A `cmdstanpy.CmdStanModel`.
        data: A mapping, or the path of a JSON file.
        chains: How many chains to run, each in its own process. The default is 4, or as many as
            `previous` has.
        iter_warmup: Warm-up iterations of each chain. The default is Stan's.
        seed: Makes the run repeatable. By default a new one is made, and returned in the result.
        options: Keywords for `model.sample`, such as `adapt_delta` or `output_dir`.
        previous: A result to go on from, under this call's rule. Its chains continue from their last draws,
            with their step sizes and metrics, and there is no new warm-up.
        url: A service to push to, where others can watch, steer or stop the run.
        run: The run's name on the service. By default it is that of `previous`, or a new name is made.
        token: The service's token. The default is `HALFWIDTH_TOKEN`.
        progress: Whether to show a progress bar. By default it shows in a terminal or a notebook.
        **fields: Fields of the rule or the spec, such as `relative=0.05`, as in `run_until`.

    Returns:
        The decision and the summary. Its `output` is a `CmdStanMCMC`, as from `model.sample`.

    Raises:
        InputError: An argument is invalid, or `previous` can't be continued (`cannot_go_on`).
        SamplerError: The sampler failed after its warm-up. The error's `result` has the draws so far.

    Example:
        >>> result = sample(CmdStanModel(stan_file="model.stan"), data, relative=0.05, seed=1)
        >>> draws = result.output.stan_variable("mu")
    """
    cmdstanpy = require("cmdstanpy")
    if not isinstance(model, cmdstanpy.CmdStanModel):
        raise InputError("invalid_sampler", f"pass a cmdstanpy.CmdStanModel, not {type(model).__name__}")
    options = check_options(options, _REFUSED)
    options["iter_warmup"] = None if iter_warmup is None else whole_number("iter_warmup", iter_warmup, 0)
    chains = chain_count(chains, previous)
    with StopController(
        "cmdstanpy", fields, (url, run, token), progress, previous, chains=chains
    ) as controller:
        seed, stream = controller.lineage.seeds(seed)
        controller.lineage.identify(model_digests(model, data))
        if previous is not None:
            options = restart_options(previous.output, controller.lineage.state, options)
        thin = whole_number("thin", options.get("thin") or 1, 1)
        if previous is not None:
            controller.begin()
            if controller.stopped:
                return controller.unchanged(seed)
        options |= {
            "data": data,
            "seed": stream,
            "iter_sampling": min(controller.capacity() * thin, _MAX_ITERATIONS),
        }
        job = CmdStanJob(model, chains, Path(options.pop("output_dir", None) or _temporary_folder()), options)
        try:
            with controller.sampling():
                _follow(job, controller)
        finally:
            with uninterrupted():
                job.end()
        # Chains that are ahead weren't read to their ends, so their lengths here say nothing.
        kept, length = controller.keep(*job.draws(0, min(job.rows) or None))
        if not length:
            return controller.unchanged(seed)
        paths = job.cut(kept, length, thin, earlier_rows(previous.output) if previous else None)
        restart = Restart.of([read_tuning(path) for path in paths], options)
        return controller.result(_load_fit(cmdstanpy, paths), seed, restart)


def _temporary_folder() -> str:
    """Make a folder for the output that lasts until exit, since a fit reads its files only when asked."""
    folder = tempfile.mkdtemp(prefix="halfwidth-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _follow(job: CmdStanJob, controller: StopController) -> None:
    """Offer the draws as the files gain them, until a stop or until CmdStan ends."""
    has_begun = False
    while not controller.poll():
        running = job.running()
        with uninterrupted():
            has_read = job.read()
        if job.parameters and not has_begun:
            controller.begin(job.parameters)
            has_begun = True
        if has_begun and (start := controller.rows[0]) < (shortest := min(job.rows)):
            draws, diverging = job.draws(start, shortest)
            controller.offer(np.stack(draws), np.stack(diverging))
        if not has_read and not controller.stopped:
            try:
                job.raise_if_failed()
            finally:
                for chain in job.dead_chains:
                    controller.blame(chain)
            if not running:
                return
            time.sleep(_POLL_SECONDS)


def _load_fit(cmdstanpy: Any, paths: list[Path]) -> Any:
    """Load a fit from its CSV files. Newer versions of CmdStanPy also want the JSON files beside them."""
    if not hasattr(cmdstanpy, "from_output_files"):
        return cmdstanpy.from_csv([str(path) for path in paths], method="sample")
    json_files = [csv.with_name(f"{csv.stem}_{kind}.json") for csv in paths for kind in ("config", "metric")]
    return cmdstanpy.from_output_files([*paths, *filter(Path.exists, json_files)], method="sample")
