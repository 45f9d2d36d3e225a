"""Everything in a summary that stands in the way of a stop."""

from collections.abc import Iterator

from halfwidth_core.models.notes import Note
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import ParameterSummary, Summary
from halfwidth_core.rules import criteria, guards, unmoved
from halfwidth_core.rules.targets import Blocker, Target, targets_of


def find_blockers(spec: Spec, summary: Summary) -> Iterator[Blocker]:
    """Yield each criterion that the summary misses, and each guard that objects."""
    rule = spec.rule
    if not summary.draws:
        yield Blocker(Note(code="too_few_draws", message="there are no draws past burn-in yet"), None)
        return
    watched = [summary.parameters[i] for i in spec.watched]
    yield from unmoved.unmoved_guards(summary, spec)
    yield from guards.run_guards(summary, rule)
    yield from criteria.run_criteria(summary, rule)
    if rule.estimator == "regenerative" and any(note.code == "no_regenerations" for note in summary.warnings):
        # No target has an error, and `run_guards` has already said why.
        return
    for parameter in watched:
        if parameter.status != "constant":
            yield from _parameter_blockers(spec, summary, parameter)


def target_blockers(spec: Spec, summary: Summary, target: Target) -> Iterator[Blocker]:
    """Yield the guards and criteria that one target fails, apart from those of its whole parameter."""
    absolute = spec.tolerances.get(target.parameter.name)
    yield from guards.target_guards(target, spec.rule)
    yield from criteria.target_criteria(target, spec.rule, absolute, summary.interval_confidence)


def _parameter_blockers(spec: Spec, summary: Summary, parameter: ParameterSummary) -> Iterator[Blocker]:
    for blocker in guards.parameter_guards(parameter, spec.rule, len(summary.chains)):
        if blocker.note.code == "rhat":
            blocker.note.doubt = guards.rhat_doubt(parameter, summary, spec)
        yield blocker
    if parameter.status != "non_finite":
        for target in targets_of(parameter, spec.rule):
            yield from target_blockers(spec, summary, target)
