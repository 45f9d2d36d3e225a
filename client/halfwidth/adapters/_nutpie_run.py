"""Follows a nutpie sampler in the background. The adapters for nutpie and for PyMC both use it."""

import dataclasses
import logging
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from halfwidth.adapters._pymc_groups import cut, groups_of, with_groups
from halfwidth.adapters._setup import check_options, require, require_private
from halfwidth.adapters._stop_controller import StopController
from halfwidth.backends.earlier import cannot_go_on
from halfwidth.convert.variables import former_names, from_dataset
from halfwidth_core.arrays import Array

log = logging.getLogger("halfwidth")

VERSIONS = ">=0.16.8,<0.17"
"""The versions of nutpie that are known to work."""
SHORTEST_RUN = {"tune": 1, "draws": 1, "cores": 1, "progress_bar": False}
"""Keywords for a run that costs a few evaluations of the density."""

_MIN_WAIT_SECONDS = 0.05
_WAIT_FACTOR = 4
"""Reading the draws copies the whole trace, so each wait is this many times as long as the last read."""
_POSITIONS = "unconstrained_draw"
_REFUSED = {
    "draws": "the rule sets the length, and max_draws limits it",
    "cores": "all the chains must run at once",
    "progress_bar": "pass progress beside options",
    **dict.fromkeys(("chains", "tune", "seed"), "pass it beside options"),
    **dict.fromkeys(
        ("blocking", "return_raw_trace", "zarr_store"), "the draws are read from memory as they come"
    ),
}


@dataclass(frozen=True, kw_only=True)
class NutpieEnds:
    """Where the chains of a result ended."""

    positions: Array
    """Each chain's last position, on the scale that the sampler uses."""
    former_names: list[str]
    """The columns' names, with dates as the model's coordinates print them."""


def nutpie_options(options: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return a copy of the keywords for `nutpie.sample`, after checking that they are allowed."""
    return check_options(options, _REFUSED)


def run_nutpie(
    compiled: Any, controller: StopController, settings: Mapping[str, Any]
) -> tuple[list[int], Any, NutpieEnds] | None:
    """Sample until the controller stops. `settings` go to `nutpie.sample`, and have `chains` and `seed`.

    Returns:
        The chains that are kept, their new draws, and where they end. `None` if a call with `previous` was
        ended before it drew anything.
    """
    if controller.lineage.state is not None:
        compiled = _starting_at(compiled, controller.lineage.state.positions, settings)
    sampler = require("nutpie").sample(
        compiled,
        draws=controller.capacity(),
        cores=settings["chains"],
        blocking=False,
        progress_bar=False,
        **{**settings, "store_unconstrained": True},
    )
    data = _follow(sampler, controller)
    draws = _chain_draws(data)
    kept, length = controller.keep(draws, list(_divergence_flags(data)) if draws else None)
    if not length:
        return None
    output = cut(data, kept, length)
    ends = NutpieEnds(
        positions=output.sample_stats[_POSITIONS].values[:, -1].copy(),
        former_names=former_names(output.posterior.data_vars),
    )
    return kept, output if settings.get("store_unconstrained") else _without_positions(output), ends


def _starting_at(compiled: Any, positions: Array, settings: Mapping[str, Any]) -> Any:
    """Return a copy of the model whose chains start at these positions, where nutpie allows that."""
    if compiled.n_dim != positions.shape[1]:
        raise cannot_go_on(
            f"it has {positions.shape[1]} free parameters, and this model has {compiled.n_dim}"
        )
    if "Stan" in type(compiled).__name__:
        log.warning("each chain warms up again from a new start: nutpie takes none for a Stan model")
        return compiled
    field = "initial_point_func" if hasattr(compiled, "initial_point_func") else "_make_initial_points"
    require_private("nutpie", compiled, [field], VERSIONS)
    chain_of_seed: dict[int, int] = {}

    def start(seed: int) -> Array:
        chain = chain_of_seed.setdefault(seed, len(chain_of_seed) % len(positions))
        return np.array(positions[chain])

    # nutpie asks for a start by a seed, not by the chain's number, and its threads ask in any order. A run
    # on one thread asks in the chains' order, and so shows which seed is whose.
    started = dataclasses.replace(compiled, **{field: start})
    require("nutpie").sample(started, **{**settings, **SHORTEST_RUN})
    log.warning("each chain warms up again from its last position: nutpie can't be given its earlier tuning")
    return started


def _without_positions(data: Any) -> Any:
    groups = groups_of(data)
    wanted = {name: group for name, group in groups.items() if "unconstrained" not in name}
    return with_groups(
        data, {name: group.drop_vars(_POSITIONS, errors="ignore") for name, group in wanted.items()}
    )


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
    # With `previous` the run has begun already, and `begin` only checks the names.
    if posterior and (not controller.rows or (controller.lineage.rows and not any(controller.rows))):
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
