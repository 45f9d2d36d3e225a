"""Run nutpie in the background until the rule holds."""

from collections.abc import Mapping
from typing import Any

from halfwidth.adapters._nutpie_run import SHORTEST_RUN, nutpie_options, run_nutpie
from halfwidth.adapters._pymc_groups import after_earlier, check_earlier_output
from halfwidth.adapters._setup import require
from halfwidth.adapters._stop_controller import StopController
from halfwidth.adapters.result import Sampled
from halfwidth.runner.checkpoint import DEFAULT_CHAINS, chain_count
from halfwidth.validation import whole_number
from halfwidth_core.errors import InputError

__all__ = ["sample"]


def sample(
    compiled: Any,
    *,
    chains: int = DEFAULT_CHAINS,
    tune: int | None = None,
    seed: int | None = None,
    options: Mapping[str, Any] | None = None,
    url: str | None = None,
    run: str | None = None,
    token: str | None = None,
    progress: bool | None = None,
    previous: Sampled[Any] | None = None,
    **fields: Any,
) -> Sampled[Any]:
    """Sample a model with nutpie until the rule holds.

    Args:
        compiled: A compiled model, as from `nutpie.compile_pymc_model`.
        chains: How many chains to run. The default is 4, or as many as `previous` has.
        tune: Warm-up draws of each chain. The default is nutpie's.
        seed: Makes the run repeatable. By default a new one is made, and returned in the result.
        options: Keywords for `nutpie.sample`, such as `target_accept`.
        url: A service to push to, where others can watch, steer or stop the run.
        run: The run's name on the service. By default a new name is made.
        token: The service's token. The default is `HALFWIDTH_TOKEN`.
        progress: Whether to show a progress bar. By default it shows in a terminal or a notebook.
        previous: A result to go on from. Its draws are kept, and each chain warms up again from where it
            ended.
        **fields: Fields of the rule or the spec, such as `relative=0.05`, as in `run_until`.

    Returns:
        The decision and the summary. Its `output` is what `nutpie.sample` returns.

    Raises:
        InputError: An argument is invalid, or `previous` is of another model.
        SamplerError: The sampler failed after its warm-up. The error's `result` has the draws so far.

    Example:
        >>> result = sample(nutpie.compile_pymc_model(model), relative=0.05, seed=1)
        >>> posterior = result.output.posterior
    """
    require("nutpie")
    if not hasattr(compiled, "n_dim"):
        raise InputError(
            "invalid_sampler",
            f"pass a compiled model, as from nutpie.compile_pymc_model(model), not {type(compiled).__name__}",
        )
    options = nutpie_options(options)
    chains = chain_count(chains, previous)
    tune = None if tune is None else whole_number("tune", tune, 1)
    with StopController("nutpie", fields, (url, run, token), progress, previous, chains=chains) as controller:
        lineage = controller.lineage
        seed, stream = lineage.seeds(seed)
        lineage.identify(_model_identity(compiled))
        if previous is not None:
            check_earlier_output(lineage)
            controller.begin(None, lineage.state.former_names)
            if controller.stopped:
                return controller.unchanged(seed)
        outcome = run_nutpie(
            compiled, controller, {**options, "tune": tune, "chains": chains, "seed": stream}
        )
        if outcome is None:
            return controller.unchanged(seed)
        kept, output, ends = outcome
        return controller.result(after_earlier(lineage, kept, output), seed, ends)


def _model_identity(compiled: Any) -> dict[str, str]:
    """Return the log density after one seeded draw, since a compiled model doesn't show its data."""
    try:
        data = require("nutpie").sample(compiled, chains=1, seed=1, maxdepth=1, **SHORTEST_RUN)
    except RuntimeError:
        return {}  # If the model is at fault, the real run reports it.
    return {"the model's log density": f"{data.sample_stats['logp'].values.item():.10g}"}
