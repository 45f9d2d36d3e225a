"""Wording that the command line, the progress bar and notebooks share."""

import math

from halfwidth_core.display import to_html
from halfwidth_core.models.decision import Decision, Reason
from halfwidth_core.models.notes import headline_doubt
from halfwidth_core.models.summary import Summary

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
    # A decision has warnings that its summary lacks, such as that of lost draws.
    codes = {note.code for note in summary.warnings}
    warnings = summary.warnings + [note for note in decision.warnings if note.code not in codes]
    return to_html(
        summary.model_copy(update={"warnings": warnings}),
        doubt=headline_doubt([*summary.warnings, *decision.warnings, *decision.blockers]),
        statement=statement,
        blockers=decision.blockers,
    )


def printable(text: str) -> str:
    """Escape control characters, so that text from a file or a service can't control the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def time_left(decision: Decision) -> str:
    """The forecast in words, such as "about 3 min left"."""
    seconds = decision.eta_seconds
    return "time left unknown" if seconds is None else f"about {duration(seconds)} left"


def duration(seconds: float) -> str:
    """A time such as "45 s" or "3 h", in the largest unit of which it has at least two."""
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{math.ceil(seconds)} s"
