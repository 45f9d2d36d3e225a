"""What `previous=` needs of PyMC's own samplers: the model's identity, the last positions and the tuning.

A chain's tuning stays in its worker process, and PyMC has no way to fetch it. But the default NUTS reports
its step size, and its mass matrix is a function of its warm-up draws. So that is computed again here, by
PyMC's own class. Any other sampler warms up again.
"""

import inspect
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from halfwidth.adapters._pymc_traces import Traces
from halfwidth.adapters._setup import require
from halfwidth.runner.digests import digest
from halfwidth_core.arrays import Array

log = logging.getLogger("halfwidth")

_MIN_TUNE = 103
"""After a shorter warm-up, the mass matrix still depends on starting points that a callback never sees."""
_DIAGONAL_INITS = ("auto", "adapt_diag", "jitter+adapt_diag")


@dataclass(frozen=True)
class Tuning:
    """One chain's NUTS after its warm-up: the step size, and the diagonal of the inverse mass matrix."""

    step_size: float
    variances: Array


@dataclass(frozen=True, kw_only=True)
class ChainEnds:
    """Where the chains of a result ended."""

    points: list[dict[str, Array]]
    """Each chain's last position, on the scale that the sampler uses."""
    tunings: list[Tuning] | None
    """Each chain's tuning, if it is known."""
    nuts_options: dict[str, Any]
    """The keywords for NUTS that the tuning was made with, such as `target_accept`."""
    former_names: list[str]
    """The columns' names, with dates as the model's coordinates print them."""


def model_identity(model: Any) -> dict[str, str]:
    """Return digests of the operations in a model's graph, and of the numbers that go into them."""
    observations = [model.rvs_to_values[variable] for variable in model.observed_RVs]
    outputs = [*model.basic_RVs, *model.potentials, *model.deterministics, *observations]
    operations = []
    numbers = []
    for variable in require("pytensor.graph").ancestors(outputs):
        if variable.owner is not None:
            operations.append(str(variable.owner.op))
            continue
        value = variable.get_value() if hasattr(variable, "get_value") else getattr(variable, "data", None)
        is_sparse = hasattr(value, "tocoo")
        numbers.append(digest(require("scipy.sparse").find(value) if is_sparse else value))
    return {"the model": digest(" ".join(operations)), "the data or a prior": digest(" ".join(numbers))}


class Continuation:
    """Starts the chains where those of `previous` ended, if there is one, and records where they end.

    Attributes:
        options: The keywords for `pm.sample`, with `tune`.
    """

    def __init__(self, model: Any, options: Mapping[str, Any], tune: int, before: ChainEnds | None) -> None:
        self._model = model
        self._latest_points: dict[int, dict[str, Array]] = {}
        self._potentials: dict[int, Any] = {}
        self._kept_tunings: list[Tuning] | None = None
        own_options, self._nuts_options = _split_options(options)
        is_default_nuts = (
            options.get("step") is None
            and options.get("init", "auto") in _DIAGONAL_INITS
            and options.get("backend") is None
        )
        self._follows_tuning = is_default_nuts and tune >= _MIN_TUNE
        self.options = {**options, "tune": tune}
        if before is None:
            return

        starts = [_initial_values(model, point) for point in before.points]
        self.options["initvals"] = starts
        is_same_nuts = not self._nuts_options or self._nuts_options == before.nuts_options
        if before.tunings and is_default_nuts and is_same_nuts:
            self._kept_tunings = before.tunings
            self._nuts_options = before.nuts_options
            step = _tuned_nuts(model, before, options.get("compile_kwargs") or {})
            self.options = {**own_options, "initvals": starts, "step": step, "tune": 0}
            return
        # Every other `init` moves the chains from their starting points.
        is_dense = options.get("init") in ("adapt_full", "jitter+adapt_full", "map")
        self.options["init"] = "adapt_full" if is_dense else "adapt_diag"
        log.warning(
            "each chain warms up again for %d draws from its last position: PyMC's tuning is kept only for "
            "its default NUTS, with the same options, after a warm-up of %d draws or more",
            tune,
            _MIN_TUNE,
        )

    def record(self, draw: Any) -> None:
        """Take note of a draw. It must see every draw of the warm-up."""
        self._latest_points[draw.chain] = draw.point
        # Several sets of statistics mean that NUTS is only one of the step methods.
        if not (
            draw.tuning and self._follows_tuning and len(draw.stats) == 1 and "tree_size" in draw.stats[0]
        ):
            return
        position = _flatten(self._model, draw.point)
        if draw.chain not in self._potentials:
            adaptation = require("pymc.step_methods.hmc.quadpotential").QuadPotentialDiagAdapt
            self._potentials[draw.chain] = adaptation(len(position), position, rng=0)
        self._potentials[draw.chain].update(position, None, True)

    def ends(self, traces: Traces, chains: Sequence[int], length: int) -> ChainEnds:
        """Return where these chains are after their first `length` draws."""
        tunings = None
        if self._kept_tunings:
            tunings = [self._kept_tunings[chain] for chain in chains]
        elif self._potentials:
            tunings = [self._tuning(traces, chain) for chain in chains]
        return ChainEnds(
            points=[self._point(traces, chain, length) for chain in chains],
            tunings=tunings,
            nuts_options=self._nuts_options if tunings else {},
            former_names=traces.former_names,
        )

    def _point(self, traces: Traces, chain: int, length: int) -> dict[str, Array]:
        names = [variable.name for variable in self._model.value_vars]
        point = traces.by_chain[chain].point(traces.tune + length - 1)
        if not set(names) <= set(point):
            # `var_names` has left some out. The same chain a few draws later is as good a start.
            point = self._latest_points[chain]
        return {name: np.array(point[name]) for name in names}

    def _tuning(self, traces: Traces, chain: int) -> Tuning:
        step_size = traces.by_chain[chain].get_sampler_stats("step_size_bar")[traces.tune]
        ones = np.ones_like(_flatten(self._model, self._latest_points[chain]))
        return Tuning(float(step_size), self._potentials[chain].velocity(ones))


def _split_options(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Separate the keywords that `pm.sample` uses itself from those that it passes on to NUTS."""
    own_names = inspect.signature(require("pymc").sample).parameters
    own = {name: value for name, value in options.items() if name in own_names}
    others = {name: value for name, value in options.items() if name not in own_names}
    nested = others.pop("nuts", {})
    return own, {**nested, **others}


def _initial_values(model: Any, point: Mapping[str, Array]) -> dict[Any, Any]:
    """Turn a position on the sampler's scale into `initvals`, which are on the model's."""
    values = {}
    for variable in model.free_RVs:
        value = point[model.rvs_to_values[variable].name]
        transform = model.rvs_to_transforms[variable]
        values[variable] = value if transform is None else transform.backward(value, *variable.owner.inputs)
    return values


def _flatten(model: Any, point: Mapping[str, Array]) -> Array:
    return np.concatenate([np.ravel(point[variable.name]) for variable in model.value_vars])


def _tuned_nuts(model: Any, before: ChainEnds, compile_kwargs: Mapping[str, Any]) -> Any:
    """Return a step method that gives each chain its own earlier tuning.

    PyMC gives all the chains one step method, and doesn't tell it which chain it is running. So it knows a
    chain by its starting point.
    """
    pm = require("pymc")
    log_density = model.logp_dlogp_function(ravel_inputs=True, **compile_kwargs)
    log_density.trust_input = True
    shared = {"model": model, "logp_dlogp_func": log_density, "initial_point": before.points[0]}
    starts = np.stack([_flatten(model, point) for point in before.points])
    tunings = before.tunings or []

    class TunedNUTS(pm.NUTS):  # type: ignore[misc, name-defined]
        def step(self, point: Mapping[str, Array]) -> Any:
            if self.iter_count == 0:
                distances = np.abs(starts - _flatten(model, point)).sum(axis=1)
                tuning = tunings[distances.argmin()]
                # NUTS divides `step_scale` by the fourth root of the dimension.
                step_scale = tuning.step_size * len(tuning.variances) ** 0.25
                tuned = {"scaling": tuning.variances, "is_cov": True, "step_scale": step_scale}
                self.chain_nuts = pm.NUTS(
                    **{**before.nuts_options, **shared, **tuned}, rng=self.rng.spawn(1)[0]
                )
                self.chain_nuts.stop_tuning()
            self.iter_count += 1
            return self.chain_nuts.step(point)

    return TunedNUTS(**shared)
