"""Everything in a summary that stands in the way of a stop."""

from collections.abc import Iterator

from halfwidth_core.models.notes import Note
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Summary
from halfwidth_core.rules import criteria, guards, unmoved
from halfwidth_core.rules.targets import Blocker, targets_of


def find_blockers(spec: Spec, summary: Summary) -> Iterator[Blocker]:
    """Yield each criterion that the summary misses, and each guard that objects."""
    rule = spec.rule
    if not summary.draws:
        yield Blocker(Note(code="too_few_draws", message="there are no draws past burn-in yet"), None)
        return
    watched = [summary.parameters[i] for i in spec.watched]
    yield from unmoved.unmoved_guards(summary, spec)
    yield from guards.run_guards(summary, rule)
    yield from criteria.run_shortfalls(summary, rule)
    if any(note.code == "no_regenerations" for note in summary.warnings) and rule.estimator == "regenerative":
        return
    for parameter in watched:
        if parameter.status == "constant":
            continue
        for shortfall in guards.parameter_guards(parameter, rule, len(summary.chains)):
            if shortfall.note.code == "rhat":
                shortfall.note.doubt = guards.rhat_doubt(parameter, summary, spec)
            yield shortfall
        for target in targets_of(parameter, rule) if parameter.status != "non_finite" else ():
            yield from guards.target_guards(target, rule)
            absolute = spec.tolerances.get(parameter.name)
            yield from criteria.target_shortfalls(target, rule, absolute, summary.interval_confidence)
