"""The decision, which is the last check's result brought up to date with live counts."""

import math

from halfwidth_core.analysis.diagnostics.chain_warnings import divergence_notes, failure_notes
from halfwidth_core.analysis.discard import share_of_steps
from halfwidth_core.models.decision import Decision, Reason
from halfwidth_core.models.notes import Note, headline_doubt
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Summary
from halfwidth_core.rules.budgets import all_finished, exceeded_budget
from halfwidth_core.rules.check import check_rule
from halfwidth_core.rules.forecast import draws_per_second, draws_remaining, progress_made, seconds_remaining
from halfwidth_core.rules.guards import count_guards
from halfwidth_core.rules.result import CheckResult
from halfwidth_core.state.counts import Counts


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


def decide(spec: Spec, result: CheckResult, counts: Counts) -> Decision:
    """Return the decision, given the last check's `result` and the present `counts`.

    It doesn't depend on `counts.now`, so it changes only when the run does.
    """
    reason = _reason(spec, result, counts)
    draws = _kept_draws(spec, result, counts)
    remaining: int | None = 0
    progress: float | None = 1.0
    blockers = []
    if reason != "tolerance_met":
        live_blockers = [blocker.note for blocker in count_guards(spec, draws, counts.started)]
        blockers = live_blockers + result.blockers
        remaining, progress = _forecast(spec, result, counts, draws, stopped=reason is not None)
    warnings = _live_warnings(result, counts)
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
        eta_seconds=0.0 if reason else seconds_remaining(spec.rule, result, counts, remaining),
        beyond_budget=exceeded_budget(spec, counts, remaining, draws_per_second(result, counts)),
        worst=result.worst,
        blockers=blockers,
        warnings=warnings,
        next_check=None if result.reason else result.next_check,
        summary=result.summary if reason else None,
    )


def _kept_draws(spec: Spec, result: CheckResult, counts: Counts) -> int:
    """Return the draws past all burn-in. Between checks, a fractional `discard` grows with the chains."""
    if counts.received == result.received:
        return counts.usable - result.dropped
    discarded_steps = share_of_steps(spec.rule.discarded_fraction, counts.usable // spec.ensemble)
    return counts.usable - max(result.dropped, discarded_steps * spec.ensemble)


def _forecast(
    spec: Spec, result: CheckResult, counts: Counts, draws: int, stopped: bool
) -> tuple[int | None, float | None]:
    """Return the draws that are still to be received, and the progress. `discard` takes its share of them."""
    remaining = draws_remaining(result, counts, draws, stopped)
    if remaining is None or result.needed is None:
        return None, progress_made(draws, None)
    kept_share = 1 - spec.rule.discarded_fraction
    to_receive = max(remaining, math.ceil((result.needed - draws) / kept_share))
    return to_receive, progress_made(draws, math.ceil(to_receive * kept_share))


def _reason(spec: Spec, result: CheckResult, counts: Counts) -> Reason | None:
    """Return why the run has stopped. `finished` is never stored, because a further push undoes it."""
    if result.reason is not None:
        return result.reason
    checked_every_draw = result.summary is not None and result.received == counts.received
    return "finished" if checked_every_draw and all_finished(spec, counts) else None


def _live_warnings(result: CheckResult, counts: Counts) -> list[Note]:
    """The last check's warnings, with those that need no check brought up to date."""
    live = [
        *failure_notes(counts.failures, counts.failed),
        *divergence_notes(counts.divergences - result.dropped_divergences),
        *counts.notes,
    ]
    outdated = {"chain_failed", "divergences", *(note.code for note in counts.notes)}
    return live + [note for note in result.warnings if note.code not in outdated]
