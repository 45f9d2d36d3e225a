"""`run_until`: run a sampler's chains in parallel until the rule holds."""

import logging
from concurrent.futures import Executor
from contextlib import closing
from typing import Any

from halfwidth.backends.base import open_backend, spec_from
from halfwidth.backends.earlier import EarlierDraws, cannot_go_on
from halfwidth.display.progress import progress_bar
from halfwidth.runner.checkpoint import DEFAULT_CHAINS, Checkpoint, chain_count, checkpoint_of, choose_seeds
from halfwidth.runner.digests import attribute_digests
from halfwidth.runner.protocol import Sampler
from halfwidth.runner.result import Result, SamplerError
from halfwidth.runner.rounds import SOURCE, ChainFailed, Rounds
from halfwidth.runner.task import Functions, Job
from halfwidth.runner.workers import workers_for
from halfwidth.system.failures import sampler_failure
from halfwidth.validation import whole_number
from halfwidth_core.errors import HalfwidthError, InputError
from halfwidth_core.models.spec import Spec

log = logging.getLogger("halfwidth")

_SEED_BITS = 53
"""The most that survives being stored as a float, as in JSON."""


def run_until(
    sampler: Sampler,
    *,
    chains: int = DEFAULT_CHAINS,
    seed: int | None = None,
    previous: Result | None = None,
    functions: Functions | None = None,
    keep_draws: bool = True,
    workers: int | None = None,
    executor: Executor | None = None,
    url: str | None = None,
    run: str | None = None,
    token: str | None = None,
    progress: bool | None = None,
    **fields: Any,
) -> Result:
    """Run a sampler's chains until the rule holds or a budget is spent.

    Ctrl-C ends the run early, and returns the draws so far.

    Args:
        sampler: An object with `parameters`, `start` and `sample`. See `Sampler`.
        chains: How many chains to run. The default is 4, or as many as `previous` has.
        seed: Each chain gets an independent random stream from it. The draws don't depend on the workers.
        previous: A result of this sampler to go on from, under this call's rule. Its chains continue from
            their last states with new random streams. The new result has the old draws too.
        functions: More columns, by name. Each maps a `(draws, parameters)` array to a number for each row.
        keep_draws: With `False` only the summary is returned, and memory stays bounded. It is `False`
            in any case if `previous` has no draws.
        workers: How many processes to use, by default one for each core. With 1 the chains take turns in
            this process.
        executor: Runs the chains in place of those processes. It is any executor, or a Dask client.
        url: A service to push to, where others can watch, steer or stop the run.
        run: The run's name on the service. By default it is the run of `previous`, if that can go on, and
            otherwise a new name is made.
        token: The service's token. The default is `HALFWIDTH_TOKEN`.
        progress: Whether to show a progress bar. By default it shows in a terminal or a notebook.
        **fields: Fields of the rule or the spec, such as `relative=0.05` or `burn_in=1000`. With a named
            `run`, `fingerprint="..."` identifies the model and its data, so that another model can't join.

    Returns:
        The draws and their summary. `result.decision.reason` says why the run ended.

    Raises:
        InputError: An argument is invalid, or `previous` can't be continued (`cannot_go_on`).
        SamplerError: The sampler failed, its workers kept dying, or the service refused the draws. The
            error's `result` has the draws so far.
        ServiceError: The service couldn't be reached at the start. A later outage doesn't end the run.

    Example:
        >>> class Normal:
        ...     parameters = ["x"]
        ...
        ...     def start(self, rng, chain):
        ...         return None
        ...
        ...     def sample(self, state, n, rng):
        ...         return rng.normal(3.0, 1.0, size=(n, 1)), state
        >>> result = run_until(Normal(), relative=0.05, seed=1, workers=1, progress=False)
        >>> result.decision.reason
        'tolerance_met'
        >>> round(result.summary.parameters[0].mean.estimate, 1)
        3.0
        >>> tighter = run_until(Normal(), previous=result, relative=0.02, workers=1, progress=False)
        >>> tighter.summary.draws > result.summary.draws
        True
    """
    _check_arguments(sampler, workers, executor)
    checkpoint = checkpoint_of(previous, SOURCE)
    seeds = choose_seeds(seed, previous, _SEED_BITS)
    job = _make_job(
        sampler, dict(functions or {}), {**fields, "chains": chain_count(chains, previous)}, checkpoint
    )
    earlier = checkpoint.draws if checkpoint else None
    keep_draws = _keeps_draws(keep_draws, earlier)
    names = [str(i) for i in range(job.spec.chains)]
    label = type(sampler).__name__.lower()

    backend = open_backend(job.spec, names, url, run, token, label, earlier, keeps_draws=keep_draws)
    with closing(backend):
        rounds = Rounds(job, backend, seeds, keep_draws, previous)
        try:
            with workers_for(job.spec.chains, workers, executor) as pool, progress_bar(progress) as show:
                rounds.run(*pool, show)
            outcome = backend.finish()
        except KeyboardInterrupt:
            if backend.stop().reason == "manual":
                log.warning("interrupted before the rule held: returning the draws so far")
            return rounds.result(*backend.finish(), interrupted=True)
        except ChainFailed as error:
            cause = error.__cause__
            detail = f"{error}: {type(cause).__name__}: {cause}"
            backend.fail(str(error.chain), detail)
            raise SamplerError(error.code, detail, rounds.result(*backend.finish())) from cause
        except HalfwidthError as error:
            detail = f"the service takes no more draws: {error}"
            raise SamplerError("service_refused", detail, rounds.result(*backend.finish())) from error
        except BaseException as error:
            # A sampler in this process may end in `sys.exit`, or in a Rust panic.
            if failure := sampler_failure(error):
                for name in names:
                    backend.fail(name, failure)
            raise
        return rounds.result(*outcome)


def _check_arguments(sampler: object, workers: object, executor: object) -> None:
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(
            "invalid_argument", "executor must be a concurrent.futures.Executor or a Dask client"
        )
    if isinstance(sampler, type):
        raise InputError("invalid_sampler", f"pass a sampler, such as {sampler.__name__}(...), not its class")
    if missing := [name for name in ("parameters", "start", "sample") if not hasattr(sampler, name)]:
        raise InputError(
            "invalid_sampler",
            f"the sampler has no {missing[0]!r}: "
            "it needs parameters, start(rng, chain) and sample(state, n, rng)",
        )
    if workers is not None:
        whole_number("workers", workers, 1)


def _keeps_draws(wanted: bool, earlier: EarlierDraws | None) -> bool:
    """Return whether the result will have draws. Raise `InputError` if the earlier ones are gone."""
    if earlier is None or earlier.pushes is not None:
        return wanted
    if earlier.run is None:
        raise cannot_go_on("it was made with keep_draws=False and no service, so nothing has its draws")
    return False


def _make_job(
    sampler: Sampler, functions: Functions, fields: dict[str, Any], checkpoint: Checkpoint | None
) -> Job:
    """Build the run's spec from the user's fields, the sampler's own, and those of an earlier call."""
    defaults = {name: getattr(sampler, name) for name in ("controls", "ensemble") if hasattr(sampler, name)}
    parameters = [*sampler.parameters, *functions]
    all_fields = {**defaults, **fields}
    if checkpoint:
        checkpoint.check_parameters(parameters, "pass the same sampler, and the same functions=")
        all_fields = checkpoint.fields_for({"ensemble": 1, **all_fields})
        checkpoint.check_model(attribute_digests(sampler), fields)
    spec = spec_from(parameters, all_fields)
    sampler_spec = Spec(
        parameters=list(sampler.parameters), ensemble=spec.ensemble, non_finite=spec.non_finite
    )
    return Job(sampler, functions, spec, sampler_spec if functions else spec)
