"""A table of every target beside what the rule asks of it, for dashboards and reports."""

import math
from collections.abc import Iterator

from halfwidth_core.display import FIGURES
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import ParameterSummary, Summary
from halfwidth_core.models.views import TargetRow
from halfwidth_core.rules import criteria, guards, unmoved
from halfwidth_core.rules.blockers import target_blockers
from halfwidth_core.rules.targets import Blocker, Target, every_target


def target_rows(spec: Spec, summary: Summary) -> list[TargetRow]:
    """Return a row for each target, worst first. `summary` is the one that an empty `Query` gives."""
    watched = set(spec.watched)
    min_ess = unmoved.min_ess(summary)
    rows = [
        row
        for i, parameter in enumerate(summary.parameters)
        for row in _parameter_rows(spec, summary, parameter, i in watched, min_ess)
    ]
    return sorted(rows, key=_worst_first)


def _worst_first(row: TargetRow) -> tuple[bool, bool, float]:
    """A sort key: unmet before met, watched before unwatched, and then by the draws that are needed."""
    need = row.need
    if need is None:
        need = 0 if row.met else math.inf
    return row.met, not row.watched, -need


def _parameter_rows(
    spec: Spec, summary: Summary, parameter: ParameterSummary, watched: bool, min_ess: float
) -> Iterator[TargetRow]:
    """Yield a row for each target of one parameter. `min_ess` is that of the run's slowest parameter."""
    rule = spec.rule
    is_checked = watched and parameter.status != "constant"
    shared_blockers = (
        list(guards.parameter_guards(parameter, rule, len(summary.chains))) if is_checked else []
    )
    for target in every_target(parameter):
        is_awaited = watched and target.counts_for(rule)
        blockers = []
        tolerance = None
        if is_awaited and is_checked:
            blockers = [*shared_blockers, *target_blockers(spec, summary, target)]
            tolerance = criteria.tolerance(target, rule, spec.tolerances.get(parameter.name))
        elif is_awaited and target.statistic == "mean":
            unseen = unmoved.unseen_event(parameter, spec, min_ess)
            blockers = [unseen] if unseen else []
        worst = max(blockers, key=lambda blocker: blocker.severity, default=None)
        yield TargetRow(
            parameter=parameter.name,
            statistic=target.statistic,
            q=target.level,
            status=parameter.status,
            watched=is_awaited,
            met=worst is None,
            sd=parameter.sd,
            rhat=parameter.rhat,
            tolerance=tolerance,
            need=_need(target, tolerance, worst),
            blocker=worst.note if worst else None,
            **{name: getattr(target.estimate, name) for name in FIGURES},
        )


def _need(target: Target, tolerance: float | None, worst: Blocker | None) -> float | None:
    """Return the multiple of the present draws at which a target meets the rule. Below 1 it has room."""
    if worst:
        return None if worst.factor is None else max(worst.factor, 1)
    return ((target.estimate.half_width or 0) / tolerance) ** 2 if tolerance else None
