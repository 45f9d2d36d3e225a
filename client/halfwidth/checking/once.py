"""`check`: whether a finished fit has enough draws, and if not, how many more it needs."""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from halfwidth.adapters.result import Sampled
from halfwidth.backends.base import spec_from
from halfwidth.convert.in_memory import ROW_DATA, exact_summary, read_in_memory
from halfwidth.readers.chain_file import chain_files, with_warnings
from halfwidth.readers.finished import fold_files
from halfwidth.readers.source import Options
from halfwidth.runner.result import Result
from halfwidth_core.errors import InputError
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.notes import Note
from halfwidth_core.models.push import Push
from halfwidth_core.models.query import Query
from halfwidth_core.models.rule import Rule
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Summary
from halfwidth_core.rules.decision import decide_once
from halfwidth_core.state.accumulator import Accumulator

_QUERY_FIELDS = ("credible", "multivariate")
"""The keywords of `summarize` that add to a summary, and have no bearing on the rule."""


class FinishedRun(NamedTuple):
    """Draws that have been read, from memory or from files."""

    spec: Spec
    accumulator: Accumulator
    warnings: Sequence[Note]
    """Those that came from reading the draws."""
    summary: Callable[[Query], Summary]

    def decision(self, query: Query) -> Decision:
        """Check the rule as if every chain had ended. The decision has the summary that `query` asks for."""
        counts = self.accumulator.counts
        all_finished = counts._replace(finished=max(counts.chains, self.spec.chains))
        decision = decide_once(self.spec, self.summary(Query()), all_finished)
        if query != Query():
            decision.summary = self.summary(query)
        return with_warnings(decision, self.warnings)


def check(draws: Any, parameters: Sequence[str] | None = None, **fields: Any) -> Decision:
    """Say whether a fit has enough draws, and if not, how many more it needs. The fit isn't changed.

    Args:
        draws: ArviZ's InferenceData or DataTree, a `CmdStanMCMC`, a NumPyro `MCMC`, an emcee sampler or
            backend, a result of `run_until` or an adapter, the frames and arrays that `summarize` takes, or
            one path or a list of paths. Divergences are read from those that have them.
        parameters: The names of an array's columns. If the columns have names already, this selects among
            them, by name or pattern. For files use `targets`.
        **fields: Fields of the rule or the spec, such as `relative=0.02` or `burn_in=500`, and the other
            keywords of `summarize`, such as `divergences`. `burn_in` is `"auto"` for an emcee sampler and for
            files that don't mark their warm-up, and otherwise 0. Files also take the options of
            `halfwidth summarize`, such as `format` and `encoding`.

    Returns:
        The decision, always with its `summary`. If the draws are enough, its `reason` is `tolerance_met`.
        If not, `stop` is false unless a budget is spent, and `draws_remaining` forecasts the further draws
        over all chains. That is `None` if more draws may not help, and `blockers` then says why.

    Raises:
        InputError: The draws can't be read, or a field is invalid.

    Example:
        >>> import numpy as np
        >>> import halfwidth as hw
        >>> draws = np.random.default_rng(1).normal(size=(4, 1000, 2))
        >>> hw.check(draws, relative=0.05).reason
        'tolerance_met'
        >>> decision = hw.check(draws, relative=0.01)
        >>> decision.stop, round(decision.draws_remaining, -4)
        (False, 40000)
    """
    _, decision = read_and_decide(draws, parameters, fields)
    if decision.reason != "finished":
        return decision
    # The question is whether sampling may stop, so too few draws must not give a true `stop`.
    return decision.model_copy(
        update={"stop": False, "reason": None, "eta_seconds": None, "next_check": None}
    )


def read_and_decide(
    draws: Any, parameters: Sequence[str] | None, fields: Mapping[str, Any]
) -> tuple[FinishedRun, Decision]:
    """Read the arguments of `check`, and check the rule. Too few draws give the reason `finished`."""
    query = Query.parse({name: fields[name] for name in _QUERY_FIELDS if name in fields})
    others = {name: value for name, value in fields.items() if name not in _QUERY_FIELDS}
    if paths := paths_in(draws):
        run = _from_files(paths, parameters, others)
    elif isinstance(draws, Result | Sampled):
        run = _from_result(draws, parameters, others)
    else:
        run = _from_memory(draws, parameters, others)
    return run, run.decision(query)


def paths_in(draws: Any) -> list[str]:
    """Return the paths that `draws` names, or an empty list if it is draws in memory."""
    given = draws if isinstance(draws, list | tuple) else [draws]
    if all(isinstance(item, str | os.PathLike) for item in given):
        return [os.fspath(item) for item in given]
    return []


def _from_result(
    result: Result | Sampled[Any], parameters: Sequence[str] | None, fields: Mapping[str, Any]
) -> FinishedRun:
    """Read a result's draws with its own spec, and with its own rule unless `fields` has another."""
    _refuse_parameters(parameters, "a result")
    kept = result._checkpoint.draws if result._checkpoint else None
    if kept is None or kept.pushes is None:
        raise InputError("no_draws", "the result hasn't kept its draws, as with keep_draws=False")
    has_rule = any(name == "rule" or name in Rule.model_fields for name in fields)
    own = kept.spec.model_dump(exclude={"parameters", "rule"} if has_rule else {"parameters"})
    return _from_pushes(spec_from(kept.spec.parameters, {**own, **fields}), kept.pushes, [])


def _from_files(paths: list[str], parameters: Sequence[str] | None, fields: Mapping[str, Any]) -> FinishedRun:
    _refuse_parameters(parameters, "a file")
    options = Options(**{name: value for name, value in fields.items() if name in Options._fields})
    spec_fields = {name: value for name, value in fields.items() if name not in Options._fields}
    files = fold_files(chain_files([Path(path) for path in paths], options), spec_fields)
    return FinishedRun(files.spec, files.accumulator, files.warnings, files.snapshot().summary)


def _from_memory(draws: Any, parameters: Sequence[str] | None, fields: Mapping[str, Any]) -> FinishedRun:
    given = read_in_memory(draws, parameters, {name: fields.get(name) for name in ROW_DATA})
    spec_fields = {"chains": len(given.chains), **given.suited_spec}
    spec_fields |= {name: value for name, value in fields.items() if name not in ROW_DATA}
    if given.walkers:
        spec_fields["ensemble"] = given.walkers
    spec = spec_from(given.parameters, spec_fields)
    return _from_pushes(spec, given.pushes(spec), given.warnings)


def _from_pushes(spec: Spec, pushes: Sequence[Push], warnings: Sequence[Note]) -> FinishedRun:
    # The accumulator only counts the draws. It folds them if a report asks for their traces.
    accumulator = Accumulator(spec, defer_folding=True)
    for number, push in enumerate(pushes):
        accumulator.append(str(number), push)
    if not accumulator.counts.received:
        raise InputError("no_draws", "there are no draws to check")
    return FinishedRun(spec, accumulator, warnings, partial(exact_summary, spec, pushes))


def _refuse_parameters(parameters: Sequence[str] | None, source: str) -> None:
    if parameters is not None:
        detail = f"{source} names its own columns: to watch only some of them, pass targets=[...]"
        raise InputError("invalid_argument", detail)
