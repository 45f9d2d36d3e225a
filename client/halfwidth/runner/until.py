"""`run_until`: chains in parallel, until the rule holds."""

import logging
import secrets
from concurrent.futures import Executor
from contextlib import closing
from numbers import Integral
from typing import Any

import numpy as np

from halfwidth.backends.base import open_backend, spec_from
from halfwidth.display.progress import progress_bar
from halfwidth.runner.protocol import Sampler
from halfwidth.runner.result import Result, SamplerError
from halfwidth.runner.rounds import ChainFailed, Rounds
from halfwidth.runner.task import Functions, Job
from halfwidth.runner.workers import workers_for
from halfwidth.system.failures import sampler_failure
from halfwidth_core.errors import HalfwidthError, InputError
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.push import Push, join_pushes
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Summary

log = logging.getLogger("halfwidth")


def run_until(
    sampler: Sampler,
    *,
    chains: int = 4,
    seed: int | None = None,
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
    """Run a sampler's chains until the rule holds or a budget is spent. `result.decision.reason` says which.

    Other keywords are fields of the rule or the spec, such as `relative=0.05` or `burn_in=1000`. With a
    named `run`, `fingerprint="..."` stands for the model and its data, and keeps another model out.

    Args:
        seed: Each chain gets an independent stream from it. The draws don't depend on the workers.
        functions: More columns, by name. Each maps a `(draws, parameters)` array to a number for each row.
        workers: Processes, by default one for each core. With 1 the chains take turns in this process.
        executor: Runs the chains in place of those processes: any executor, or a Dask client.
        url: A service to push to, where others can watch, steer or stop the run. `run` names it there.
        progress: Whether to show a bar. By default it shows in a terminal or a notebook.
    """
    _check(sampler, seed, workers, executor)
    functions, seed = dict(functions or {}), secrets.randbits(53) if seed is None else int(seed)
    own = {name: getattr(sampler, name) for name in ("controls", "ensemble") if hasattr(sampler, name)}
    spec = spec_from([*sampler.parameters, *functions], {**own, **fields, "chains": chains})
    plain = Spec(parameters=list(sampler.parameters), ensemble=spec.ensemble, non_finite=spec.non_finite)
    names = [str(i) for i in range(spec.chains)]

    with closing(open_backend(spec, names, url, run, token, type(sampler).__name__.lower())) as tracker:
        rounds = Rounds(Job(sampler, plain, functions), spec, tracker, seed, keep_draws)
        interrupted = False
        try:
            with workers_for(spec.chains, workers, executor) as pool, progress_bar(progress) as show:
                rounds.run(*pool, show)
            outcome = tracker.finish()
        except KeyboardInterrupt:
            interrupted = True
            if tracker.stop().reason == "manual":
                log.warning("interrupted before the rule held: returning the draws so far")
            outcome = tracker.finish()
        except ChainFailed as error:
            cause = error.__cause__
            detail = f"{error}: {type(cause).__name__}: {cause}"
            tracker.fail(str(error.chain), detail)
            result = _result(spec, tracker.finish(), tracker.run, rounds, seed, keep_draws, interrupted)
            raise SamplerError(error.code, detail, result) from cause
        except HalfwidthError as error:
            result = _result(spec, tracker.finish(), tracker.run, rounds, seed, keep_draws, interrupted)
            detail = f"the service takes no more draws: {error}"
            raise SamplerError("service_refused", detail, result) from error
        except BaseException as error:
            # A sampler in this process may end in `sys.exit`, or in a panic of Rust's.
            if failure := sampler_failure(error):
                for name in names:
                    tracker.fail(name, failure)
            raise
        return _result(spec, outcome, tracker.run, rounds, seed, keep_draws, interrupted)


def _check(sampler: object, seed: object, workers: object, executor: object) -> None:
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
    for name, value, least in (("seed", seed, 0), ("workers", workers, 1)):
        if value is not None and not (isinstance(value, Integral) and int(value) >= least):
            raise InputError(
                "invalid_argument", f"{name} must be a whole number from {least} up, not {value!r}"
            )


def _result(
    spec: Spec,
    outcome: tuple[Decision, Summary],
    run: str | None,
    rounds: Rounds,
    seed: int,
    keep_draws: bool,
    interrupted: bool,
) -> Result:
    decision, summary = outcome
    burn_in = {chain.name: chain.burn_in * spec.ensemble for chain in summary.chains}
    kept = []
    for i, parts in enumerate(rounds.kept):
        whole = join_pushes(parts or [Push(np.empty((0, len(spec.parameters))))])
        kept.append(whole[burn_in.get(str(i), 0) :])
        parts.clear()
    fields = [push.fields() for push in kept]

    def each(name: str, kind: type) -> list[Any] | None:
        return [f.get(name, np.empty(0, kind)) for f in fields] if any(name in f for f in fields) else None

    return Result(
        decision=decision,
        summary=summary,
        parameters=spec.parameters,
        draws=[push.draws for push in kept] if keep_draws else None,
        regenerations=each("regenerations", int),
        log_weights=each("log_weights", float),
        divergences=each("divergences", int),
        states=[at.state for at in rounds.positions],
        seed=seed,
        run=run,
        interrupted=interrupted,
    )
