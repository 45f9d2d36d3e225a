"""One check of the rule: what blocks a stop, how many draws would do, and when to check again."""

import math
from typing import Self

from pydantic import BaseModel, model_validator

from halfwidth_core.analysis.diagnostics.warnings import limit_notes
from halfwidth_core.formats.packs import FORMAT
from halfwidth_core.models.decision import Reason
from halfwidth_core.models.notes import Note
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Summary
from halfwidth_core.rules import guards
from halfwidth_core.rules.blockers import find_blockers
from halfwidth_core.rules.health import with_format_1_doubts
from halfwidth_core.rules.schedule import next_check
from halfwidth_core.state.counts import Counts as Counts

_MARKS = 6


class CheckResult(BaseModel):
    """The outcome of a check. The service stores it as JSON, so its fields are part of the stored format."""

    format: int = 1
    """The format of the release that made the check. Format 1 didn't store this field."""
    reason: Reason | None = None
    received: int = 0
    started: int = 0
    dropped: int = 0
    """Draws that the automatic burn-in took."""
    dropped_divergences: int = 0
    """The divergences among those draws."""
    needed: int | None = None
    """The forecast of the draws at which the rule holds."""
    next_check: int = 1
    blockers: list[Note] = []
    """All but those that live counts give."""
    warnings: list[Note] = []
    marks: list[tuple[float, int]] = []
    """The time and `received` of recent checks, for the rate of draws."""
    summary: Summary | None = None
    """Kept when the run stops."""

    @model_validator(mode="after")
    def _restore_doubts(self) -> Self:
        if self.format == 1:
            self.blockers = with_format_1_doubts(self.blockers)
            self.warnings = with_format_1_doubts(self.warnings)
            if self.summary:
                self.summary.warnings = with_format_1_doubts(self.summary.warnings)
        return self


def all_finished(spec: Spec, counts: Counts) -> bool:
    return counts.finished >= max(spec.chains, counts.chains)


def spent_budget(spec: Spec, counts: Counts) -> Reason | None:
    rule = spec.rule
    if rule.max_draws is not None and counts.received >= rule.max_draws:
        return "max_draws"
    if rule.max_seconds is not None and counts.received and counts.now >= rule.max_seconds:
        return "max_seconds"
    return None


def too_many_divergences(spec: Spec, divergences: int) -> bool:
    return spec.rule.max_divergences is not None and divergences > spec.rule.max_divergences


def is_urgent(spec: Spec, verdict: CheckResult, counts: Counts) -> bool:
    """Whether something has happened that can't wait for the next scheduled check."""
    return verdict.reason is None and (
        verdict.started < spec.min_chains <= counts.started
        or spent_budget(spec, counts) is not None
        or too_many_divergences(spec, counts.divergences - verdict.dropped_divergences)
        or (all_finished(spec, counts) and (verdict.summary is None or verdict.received != counts.received))
    )


def is_due(spec: Spec, verdict: CheckResult, counts: Counts) -> bool:
    """Whether to check now. Only pushes and budgets make it so: polling doesn't move the stopping time."""
    return (verdict.reason is None and counts.received >= verdict.next_check) or is_urgent(
        spec, verdict, counts
    )


def check_rule(
    spec: Spec, summary: Summary, counts: Counts, previous: CheckResult, by_hand: bool = False
) -> CheckResult:
    """`summary` is the rule's own, of exactly the draws in `counts`."""
    found = list(find_blockers(spec, summary))
    counted = list(guards.count_guards(spec, summary.draws, counts.started))
    factors = [shortfall.factor for shortfall in found + counted]
    needed = None
    if None not in factors:
        needed = math.ceil(summary.draws * min(max([1.0, *filter(None, factors)]), 1e12))
    dropped_divergences = _dropped_divergences(summary, counts)
    reason: Reason | None
    if by_hand:
        reason = "manual"
    elif too_many_divergences(spec, counts.divergences - dropped_divergences):
        reason = "max_divergences"
    elif not factors:
        reason = "tolerance_met"
    else:
        reason = spent_budget(spec, counts)
    found.sort(key=lambda shortfall: -shortfall.size)
    return CheckResult(
        format=FORMAT,
        reason=reason,
        received=counts.received,
        started=counts.started,
        dropped=counts.usable - summary.draws,
        dropped_divergences=dropped_divergences,
        needed=needed,
        next_check=next_check(spec, counts, summary.draws, needed),
        blockers=limit_notes([shortfall.note for shortfall in found]),
        warnings=summary.warnings,
        marks=[*previous.marks, (counts.last_push, counts.received)][-_MARKS:] if counts.received else [],
        summary=summary if reason or all_finished(spec, counts) else None,
    )


def _dropped_divergences(summary: Summary, counts: Counts) -> int:
    """How many the automatic burn-in took. While some chain's count is unknown, none are let off."""
    kept = [chain.divergences for chain in summary.chains]
    if None in kept:
        return 0
    return max(0, counts.divergences - sum(filter(None, kept)))
