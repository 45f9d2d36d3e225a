"""Wording that the command line, the progress bar and notebooks share."""

import math
from urllib.parse import quote

from halfwidth_core.display import to_html
from halfwidth_core.display.figures import ess_text
from halfwidth_core.display.layout import printable as printable
from halfwidth_core.display.layout import shortened
from halfwidth_core.display.words import (
    PRECISION_CODES,
    budget_notice,
    one_of_each_kind,
    other_blockers,
    worst_target,
)
from halfwidth_core.models.decision import Decision, Reason
from halfwidth_core.models.notes import headline_doubt
from halfwidth_core.models.summary import Summary

_NAME_COLUMNS = 16
"""The room for a parameter's name in a line of progress."""
REASONS: dict[Reason, str] = {
    "tolerance_met": "the tolerance is met",
    "max_draws": "the budget of draws was spent before the tolerance was met",
    "max_seconds": "the budget of time was spent before the tolerance was met",
    "max_divergences": "more transitions diverged than the rule allows",
    "manual": "it was stopped by hand before the tolerance was met",
    "finished": "the chains ended before the tolerance was met",
}
"""Each reason for a stop, as a clause that can follow "Stopped:"."""


def result_html(decision: Decision, summary: Summary) -> str:
    """A finished run for a notebook: why it stopped, whether to believe it, and its table."""
    statement = f"Stopped: {REASONS[decision.reason]}." if decision.reason else "The rule doesn't hold yet."
    statement = " ".join(filter(None, [statement, worst_target(decision.worst), budget_notice(decision)]))
    # A decision has warnings that its summary lacks, such as that of lost draws.
    codes = {note.code for note in summary.warnings}
    warnings = summary.warnings + [note for note in decision.warnings if note.code not in codes]
    return to_html(
        summary.model_copy(update={"warnings": warnings}),
        doubt=headline_doubt([*summary.warnings, *decision.warnings, *decision.blockers]),
        statement=statement,
        blockers=one_of_each_kind(other_blockers(decision)),
    )


def dashboard_address(url: str, run: str) -> str:
    """The address of a run's page, on the service at `url`. Give a `url` that has no password."""
    return f"{url.rstrip('/')}/#run={quote(run, safe='')}"


def time_left(decision: Decision) -> str:
    """The forecast in words, such as "about 3 min left"."""
    seconds = decision.eta_seconds
    if decision.beyond_budget:
        return "beyond the budget" + ("" if seconds is None else f", which ends in {duration(seconds)}")
    return "time left unknown" if seconds is None else f"about {duration(seconds)} left"


def holdup(decision: Decision) -> str:
    """What most keeps the rule from holding, such as "tau: ESS 310 of 1,540". Empty if nothing does."""
    if not decision.blockers:
        return ""
    blocker = decision.blockers[0]
    worst = decision.worst
    if blocker.code in PRECISION_CODES and worst and worst.ess and worst.ess_needed:
        name = shortened(worst.parameter, _NAME_COLUMNS)
        return f"{name}: ESS {ess_text(worst.ess)} of {ess_text(worst.ess_needed)}"
    return printable(blocker.message)


def duration(seconds: float) -> str:
    """A time such as "45 s" or "3 h", in the largest unit of which it has at least two."""
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{math.ceil(seconds)} s"
