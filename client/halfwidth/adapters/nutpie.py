"""nutpie, run in the background until the rule holds."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from halfwidth.adapters._arguments import passed_on, seed_from, whole
from halfwidth.adapters._extras import require
from halfwidth.adapters._stop_controller import StopController
from halfwidth.adapters.result import Sampled
from halfwidth.convert.variables import former_names, from_dataset
from halfwidth_core.arrays import Array
from halfwidth_core.errors import InputError

__all__ = ["sample"]

_SHORTEST_WAIT = 0.05
_WAITS_FOR_A_LOOK = 4
"""A look copies the whole trace, so the waits grow with it."""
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
    """Sample a model that nutpie has compiled until the rule holds. The output is as from `nutpie.sample`.

    The keywords not listed here are as in `run_until`.

    Args:
        tune: Warm-up draws of each chain. The default is nutpie's.
        options: Keywords for `nutpie.sample`, such as `target_accept`.
    """
    nutpie = require("nutpie")
    if not hasattr(compiled, "n_dim"):
        raise InputError(
            "invalid_sampler",
            f"pass a compiled model, as from nutpie.compile_pymc_model(model), not {type(compiled).__name__}",
        )
    options, seed = passed_on(options, _REFUSED), seed_from(seed)
    with StopController("nutpie", fields, (url, run, token), progress, chains=chains) as referee:
        sampler = nutpie.sample(
            compiled,
            draws=referee.capacity(),
            tune=None if tune is None else whole("tune", tune, 1),
            chains=chains,
            cores=chains,
            seed=seed,
            blocking=False,
            progress_bar=False,
            **options,
        )
        data = _follow(sampler, referee)
        draws = _draws(data)
        kept, length = referee.keep(draws, list(_diverging(data)) if draws else None)
        output = _cut(data, kept, length)
        return referee.result(output, seed)


def _follow(sampler: Any, referee: StopController) -> Any:
    """The last trace seen, once the sampler has ended."""
    data, wait, ended = None, _SHORTEST_WAIT, False
    with referee.sampling():
        while not ended and not referee.stopped:
            began = time.monotonic() + wait
            try:
                data, ended = sampler.wait(timeout=wait), True
            except TimeoutError:
                data = sampler.inspect()
            _offer(data, referee)
            wait = max(_SHORTEST_WAIT, _WAITS_FOR_A_LOOK * (time.monotonic() - began))
    if ended:
        return data
    try:
        return sampler.abort()
    except BaseException:
        return data  # As when a chain has panicked, which `wait` reported.


def _offer(data: Any, referee: StopController) -> None:
    seen = getattr(data, "warmup_posterior", None) or getattr(data, "posterior", None)
    if seen and not referee.rows:
        referee.begin(from_dataset(seen.data_vars)[0], former_names(seen.data_vars))
    draws = _draws(data)
    if not referee.poll() and len(draws) == len(referee.rows) > 0:
        new = slice(referee.rows[0], min(map(len, draws)))
        referee.offer(np.stack([rows[new] for rows in draws]), _diverging(data)[:, new])


def _draws(data: Any) -> list[Array]:
    """nutpie pads the shorter chains, with NaN or 0. A true draw has a log density."""
    if not getattr(data, "posterior", None):
        return []
    _, padded = from_dataset(data.posterior.data_vars)
    lengths = np.count_nonzero(~np.isnan(data.sample_stats["logp"].values), axis=1)
    return [rows[:length] for rows, length in zip(padded, lengths, strict=True)]


def _diverging(data: Any) -> Array:
    """A flag for each draw of each chain, padded like the draws."""
    return np.asarray(data.sample_stats["diverging"].values == 1)


def _cut(data: Any, chains: list[int], length: int) -> Any:
    def cut(name: str) -> Any:
        group = data[name].to_dataset() if is_tree else data[name]
        at = {"chain": chains} if name.startswith("warmup_") else {"chain": chains, "draw": slice(length)}
        group = group.isel(at, missing_dims="ignore")
        return group.assign_coords(chain=np.arange(len(chains))) if "chain" in group.dims else group

    is_tree = hasattr(data, "children")
    if is_tree:
        return type(data).from_dict({"/": data.to_dataset(), **{name: cut(name) for name in data.children}})
    return type(data)(attrs=data.attrs, **{name: cut(name) for name in data.groups()})
