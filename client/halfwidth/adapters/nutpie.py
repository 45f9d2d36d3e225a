"""Run nutpie in the background until the rule holds."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from halfwidth.adapters._setup import SEED_BITS, check_options, require
from halfwidth.adapters._stop_controller import StopController
from halfwidth.adapters.result import Sampled
from halfwidth.convert.variables import former_names, from_dataset
from halfwidth.validation import seed_from, whole_number
from halfwidth_core.arrays import Array
from halfwidth_core.errors import InputError

__all__ = ["sample"]

_MIN_WAIT_SECONDS = 0.05
_WAIT_FACTOR = 4
"""Reading the draws copies the whole trace, so each wait is this many times as long as the last read."""
_REFUSED = {
    "draws": "the rule sets the length, and max_draws limits it",
    "cores": "all the chains must run at once",
    "progress_bar": "pass progress beside options",
    **dict.fromkeys(("chains", "tune", "seed"), "pass it beside options"),
    **dict.fromkeys(
        ("blocking", "return_raw_trace", "zarr_store"), "the draws are read from memory as they come"
    ),
}


def sample(
    compiled: Any,
    *,
    chains: int = 4,
    tune: int | None = None,
    seed: int | None = None,
    options: Mapping[str, Any] | None = None,
    url: str | None = None,
    run: str | None = None,
    token: str | None = None,
    progress: bool | None = None,
    **fields: Any,
) -> Sampled[Any]:
    """Sample a model with nutpie until the rule holds.

    Args:
        compiled: A compiled model, as from `nutpie.compile_pymc_model`.
        chains: How many chains to run.
        tune: Warm-up draws of each chain. The default is nutpie's.
        seed: Makes the run repeatable. By default a new one is made, and returned in the result.
        options: Keywords for `nutpie.sample`, such as `target_accept`.
        url: A service to push to, where others can watch, steer or stop the run.
        run: The run's name on the service. By default a new name is made.
        token: The service's token. The default is `HALFWIDTH_TOKEN`.
        progress: Whether to show a progress bar. By default it shows in a terminal or a notebook.
        **fields: Fields of the rule or the spec, such as `relative=0.05`, as in `run_until`.

    Returns:
        The decision and the summary. Its `output` is what `nutpie.sample` returns.

    Raises:
        InputError: An argument is invalid.
        SamplerError: The sampler failed after its warm-up. The error's `result` has the draws so far.

    Example:
        >>> result = sample(nutpie.compile_pymc_model(model), relative=0.05, seed=1)
        >>> posterior = result.output.posterior
    """
    nutpie = require("nutpie")
    if not hasattr(compiled, "n_dim"):
        raise InputError(
            "invalid_sampler",
            f"pass a compiled model, as from nutpie.compile_pymc_model(model), not {type(compiled).__name__}",
        )
    options = check_options(options, _REFUSED)
    seed = seed_from(seed, SEED_BITS)
    with StopController("nutpie", fields, (url, run, token), progress, chains=chains) as controller:
        sampler = nutpie.sample(
            compiled,
            draws=controller.capacity(),
            tune=None if tune is None else whole_number("tune", tune, 1),
            chains=chains,
            cores=chains,
            seed=seed,
            blocking=False,
            progress_bar=False,
            **options,
        )
        data = _follow(sampler, controller)
        draws = _chain_draws(data)
        kept, length = controller.keep(draws, list(_divergence_flags(data)) if draws else None)
        return controller.result(_cut(data, kept, length), seed)


def _follow(sampler: Any, controller: StopController) -> Any:
    """Offer the draws as they come, end the sampler at a stop, and return the last trace."""
    data = None
    wait = _MIN_WAIT_SECONDS
    ended = False
    with controller.sampling():
        while not ended and not controller.stopped:
            read_began = time.monotonic() + wait
            try:
                data = sampler.wait(timeout=wait)
                ended = True
            except TimeoutError:
                data = sampler.inspect()
            _offer_new_draws(data, controller)
            wait = max(_MIN_WAIT_SECONDS, _WAIT_FACTOR * (time.monotonic() - read_began))
    if ended:
        return data
    try:
        return sampler.abort()
    except BaseException:
        return data  # As when a chain has panicked, which `wait` reported.


def _offer_new_draws(data: Any, controller: StopController) -> None:
    """Start the run once the trace shows its names, and offer the new rows that every chain has."""
    posterior = getattr(data, "warmup_posterior", None) or getattr(data, "posterior", None)
    if posterior and not controller.rows:
        controller.begin(from_dataset(posterior.data_vars)[0], former_names(posterior.data_vars))
    draws = _chain_draws(data)
    if not controller.poll() and len(draws) == len(controller.rows) > 0:
        new_rows = slice(controller.rows[0], min(map(len, draws)))
        controller.offer(np.stack([rows[new_rows] for rows in draws]), _divergence_flags(data)[:, new_rows])


def _chain_draws(data: Any) -> list[Array]:
    """Return each chain's draws, without the padding that nutpie adds. Padding has no log density."""
    if not getattr(data, "posterior", None):
        return []
    _, padded = from_dataset(data.posterior.data_vars)
    lengths = np.count_nonzero(~np.isnan(data.sample_stats["logp"].values), axis=1)
    return [rows[:length] for rows, length in zip(padded, lengths, strict=True)]


def _divergence_flags(data: Any) -> Array:
    """Return a divergence flag for each draw of each chain, padded like the draws."""
    return np.asarray(data.sample_stats["diverging"].values == 1)


def _cut(data: Any, chains: list[int], length: int) -> Any:
    """Keep these chains and their first `length` draws, in a DataTree or an InferenceData."""

    def cut(name: str) -> Any:
        group = data[name].to_dataset() if is_tree else data[name]
        draws = slice(None if name.startswith("warmup_") else length)
        group = group.isel(chain=chains, draw=draws, missing_dims="ignore")
        return group.assign_coords(chain=np.arange(len(chains))) if "chain" in group.dims else group

    is_tree = hasattr(data, "children")
    if is_tree:
        return type(data).from_dict({"/": data.to_dataset(), **{name: cut(name) for name in data.children}})
    return type(data)(attrs=data.attrs, **{name: cut(name) for name in data.groups()})
