"""The decision: the answer to the question whether to stop now."""

from typing import Literal

from halfwidth_core.models.base import Report
from halfwidth_core.models.notes import Note
from halfwidth_core.models.summary import Summary

Reason = Literal["tolerance_met", "max_draws", "max_seconds", "max_divergences", "manual", "finished"]
Health = Literal["ok", "doubtful"]


class Decision(Report):
    """The answer to "stop now?": the last check of the rule, with live counts."""

    stop: bool
    reason: Reason | None
    health: Health = "ok"
    """Whether to believe the estimates: `doubtful` when a warning or a blocker has a `doubt`."""
    doubt: str | None = None
    """Why the run is doubtful, in a few words."""
    draws: int
    """Draws that the estimates use: `received` less burn-in."""
    received: int
    progress: float | None
    """From 0 to 1: `draws` over the draws that the rule is forecast to need."""
    draws_remaining: int | None
    """The forecast of further draws, over all chains, until the rule holds."""
    eta_seconds: float | None
    """Until the rule holds or a budget is spent, counted from the last push."""
    blockers: list[Note]
    """Why the rule doesn't hold, worst first. A long list is cut."""
    warnings: list[Note]
    next_check: int | None = None
    """The value of `received` at which the rule is next checked."""
    summary: Summary | None = None
    """What the run stopped on."""
