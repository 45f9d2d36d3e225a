"""The answer to "stop now?": the last verdict, brought up to date with live counts."""

from halfwidth_core.analysis.diagnostics.chain_warnings import divergence_notes, failure_notes
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.notes import Note, headline_doubt
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Summary
from halfwidth_core.rules.check import CheckResult, Counts, all_finished, check_rule
from halfwidth_core.rules.guards import count_guards

_ALMOST = 0.99


def rule_holds(decision: Decision) -> bool:
    """Return whether the run stopped because every criterion was met and no guard objected."""
    return decision.reason == "tolerance_met"


def is_final(decision: Decision) -> bool:
    """Return whether the run has stopped, and more draws won't change that.

    A run whose chains have all finished is stopped too, but a further push reopens it.
    """
    return decision.stop and decision.reason != "finished"


def decide_once(spec: Spec, summary: Summary, counts: Counts) -> Decision:
    """Check the rule on draws that have had no earlier check, such as those of finished files."""
    return decide(spec, check_rule(spec, summary, counts, CheckResult()), counts)


def decide(spec: Spec, verdict: CheckResult, counts: Counts) -> Decision:
    """It doesn't depend on `counts.now`, so it changes only when the run does."""
    reason = verdict.reason
    if (
        reason is None
        and verdict.summary
        and verdict.received == counts.received
        and all_finished(spec, counts)
    ):
        reason = "finished"
    draws = counts.usable - verdict.dropped
    remaining: int | None = None
    progress: float | None = None if draws else 0.0
    blockers = []
    if reason == "tolerance_met":
        remaining, progress = 0, 1.0
    else:
        blockers = [
            shortfall.note for shortfall in count_guards(spec, draws, counts.started)
        ] + verdict.blockers
        if verdict.needed is not None:
            remaining = max(verdict.needed - draws, 0 if reason else verdict.next_check - counts.received, 0)
            progress = min(draws / max(draws + remaining, 1), _ALMOST)
    warnings = _live_warnings(verdict, counts)
    doubt = headline_doubt([*warnings, *blockers])
    return Decision(
        stop=reason is not None,
        reason=reason,
        health="doubtful" if doubt else "ok",
        doubt=doubt,
        draws=draws,
        received=counts.received,
        progress=progress,
        draws_remaining=remaining,
        eta_seconds=0.0 if reason else _seconds_left(spec, verdict, counts, remaining),
        blockers=blockers,
        warnings=warnings,
        next_check=None if verdict.reason else verdict.next_check,
        summary=verdict.summary if reason else None,
    )


def _live_warnings(verdict: CheckResult, counts: Counts) -> list[Note]:
    """The last check's warnings, with those that need no check brought up to date."""
    live = [
        *failure_notes(counts.failures, counts.failed),
        *divergence_notes(counts.divergences - verdict.dropped_divergences),
        *counts.notes,
    ]
    outdated = {"chain_failed", "divergences", *(note.code for note in counts.notes)}
    return live + [note for note in verdict.warnings if note.code not in outdated]


def draws_per_second(verdict: CheckResult, counts: Counts) -> float | None:
    """Over the last few checks."""
    if not verdict.marks:
        return None
    since, received = verdict.marks[0]
    if counts.received <= received or counts.last_push <= since:
        return None
    return (counts.received - received) / (counts.last_push - since)


def _seconds_left(spec: Spec, verdict: CheckResult, counts: Counts, remaining: int | None) -> float | None:
    rate, rule = draws_per_second(verdict, counts), spec.rule
    if rate is None or remaining is None:
        return None
    if rule.max_draws is not None:
        remaining = min(remaining, rule.max_draws - counts.received)
    seconds = remaining / rate
    if rule.max_seconds is not None:
        seconds = min(seconds, rule.max_seconds - counts.last_push)
    return max(seconds, 0.0)
