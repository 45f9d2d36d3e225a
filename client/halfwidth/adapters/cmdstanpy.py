"""CmdStanPy, which has no callback for draws: its CSV files are followed, and its processes are ended."""

import atexit
import shutil
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from halfwidth.adapters._arguments import passed_on, seed_from, whole
from halfwidth.adapters._extras import require
from halfwidth.adapters._stop_controller import StopController
from halfwidth.adapters.result import Sampled
from halfwidth.system.interrupts import uninterrupted
from halfwidth.watch.cmdstan import CmdStanJob
from halfwidth_core.arrays import Array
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
    chains: int = 4,
    iter_warmup: int | None = None,
    seed: int | None = None,
    options: Mapping[str, Any] | None = None,
    url: str | None = None,
    run: str | None = None,
    token: str | None = None,
    progress: bool | None = None,
    **fields: Any,
) -> Sampled[Any]:
    """Sample a `CmdStanModel` until the rule holds. The output is a `CmdStanMCMC`, as from `model.sample`.

    The keywords not listed here are as in `run_until`.

    Args:
        data: A mapping, or the path of a JSON file.
        iter_warmup: Warm-up iterations of each chain. The default is Stan's.
        options: Keywords for `model.sample`, such as `adapt_delta` or `output_dir`.
    """
    cmdstanpy = require("cmdstanpy")
    if not isinstance(model, cmdstanpy.CmdStanModel):
        raise InputError("invalid_sampler", f"pass a cmdstanpy.CmdStanModel, not {type(model).__name__}")
    options, seed = passed_on(options, _REFUSED), seed_from(seed)
    thin = whole("thin", options.get("thin") or 1, 1)
    with StopController("cmdstanpy", fields, (url, run, token), progress, chains=chains) as referee:
        options |= {
            "data": data,
            "seed": seed,
            "iter_warmup": None if iter_warmup is None else whole("iter_warmup", iter_warmup, 0),
            "iter_sampling": min(referee.capacity() * thin, _MAX_ITERATIONS),
        }
        job = CmdStanJob(model, chains, Path(options.pop("output_dir", None) or _scratch()), options)
        try:
            with referee.sampling():
                _follow(job, referee)
        finally:
            with uninterrupted():
                job.end()
        # Chains that are ahead weren't read to their ends, so their lengths here say nothing.
        common = min(job.rows) or None
        draws, diverging = _rows_of_each_chain(job, 0, common)
        kept, length = referee.keep(draws, diverging)
        return referee.result(_load(cmdstanpy, job.cut(kept, length, thin)), seed)


def _scratch() -> str:
    """A fit reads its files late, so they last as long as CmdStanPy's own would."""
    folder = tempfile.mkdtemp(prefix="halfwidth-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _follow(job: CmdStanJob, referee: StopController) -> None:
    while not referee.poll():
        running = job.running()
        with uninterrupted():
            moved = job.read()
        if job.parameters and not referee.rows:
            referee.begin(job.parameters)
        if referee.rows and (start := referee.rows[0]) < (common := min(job.rows)):
            draws, diverging = _rows_of_each_chain(job, start, common)
            referee.offer(np.stack(draws), np.stack(diverging))
        if not moved and not referee.stopped:
            try:
                job.raise_if_failed()
            finally:
                for chain in job.dead:
                    referee.blame(chain)
            if not running:
                return
            time.sleep(_POLL_SECONDS)


def _rows_of_each_chain(job: CmdStanJob, start: int, stop: int | None) -> tuple[list[Array], list[Array]]:
    """Each chain's draws in this range of rows, and each chain's flags for those that diverged."""
    rows = [job.draws(chain, start, stop) for chain in range(len(job.rows))]
    return [draws for draws, _ in rows], [diverging for _, diverging in rows]


def _load(cmdstanpy: Any, paths: list[Path]) -> Any:
    if not hasattr(cmdstanpy, "from_output_files"):
        return cmdstanpy.from_csv([str(path) for path in paths], method="sample")
    beside = [path.with_name(f"{path.stem}_{kind}.json") for path in paths for kind in ("config", "metric")]
    return cmdstanpy.from_output_files([*paths, *filter(Path.exists, beside)], method="sample")
