"""Each target beside what the rule asks of it, worst first."""

import math
from collections.abc import Iterator

from halfwidth_core.display import FIGURES
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import ParameterSummary, Summary
from halfwidth_core.models.views import TargetRow
from halfwidth_core.rules import criteria, guards, unmoved
from halfwidth_core.rules.targets import Blocker, Target, every_target


def target_rows(spec: Spec, summary: Summary) -> list[TargetRow]:
    """`summary` is the rule's own."""
    watched = set(spec.watched)
    least_ess = unmoved.least_ess(summary)
    rows = [
        row
        for i, each in enumerate(summary.parameters)
        for row in _rows(spec, summary, each, i in watched, least_ess)
    ]
    return sorted(rows, key=_best_last)


def _best_last(row: TargetRow) -> tuple[bool, bool, float]:
    unknown = 0 if row.met else math.inf
    return row.met, not row.watched, -(unknown if row.need is None else row.need)


def _rows(
    spec: Spec, summary: Summary, parameter: ParameterSummary, watched: bool, least_ess: float
) -> Iterator[TargetRow]:
    rule, absolute = spec.rule, spec.tolerances.get(parameter.name)
    judged = watched and parameter.status != "constant"
    shared = list(guards.parameter_guards(parameter, rule, len(summary.chains))) if judged else []
    for target in every_target(parameter):
        counts = watched and target.counts_for(rule)
        found, tolerance = [], None
        if judged and counts:
            found = [*shared, *guards.target_guards(target, rule)]
            found += criteria.target_shortfalls(target, rule, absolute, summary.interval_confidence)
            tolerance = criteria.tolerance(target, rule, absolute)
        elif (
            counts
            and target.statistic == "mean"
            and (unseen := unmoved.unseen_event(parameter, spec, least_ess))
        ):
            found = [unseen]
        worst = max(found, key=lambda shortfall: shortfall.size, default=None)
        yield TargetRow(
            parameter=parameter.name,
            statistic=target.statistic,
            q=target.level,
            status=parameter.status,
            watched=counts,
            met=worst is None,
            sd=parameter.sd,
            rhat=parameter.rhat,
            tolerance=tolerance,
            need=_need(target, tolerance, worst),
            blocker=worst.note if worst else None,
            **{name: getattr(target.estimate, name) for name in FIGURES},
        )


def _need(target: Target, tolerance: float | None, worst: Blocker | None) -> float | None:
    if worst:
        return None if worst.factor is None else max(worst.factor, 1)
    return ((target.estimate.half_width or 0) / tolerance) ** 2 if tolerance else None
