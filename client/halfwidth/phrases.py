"""Figures and outcomes in words, for people."""

import math

from halfwidth_core.display import UNKNOWN as UNKNOWN
from halfwidth_core.display import to_error as to_error
from halfwidth_core.reports import Reason

REASONS: dict[Reason, str] = {
    "tolerance_met": "the tolerance is met",
    "max_draws": "the budget of draws was spent before the tolerance was met",
    "max_seconds": "the budget of time was spent before the tolerance was met",
    "manual": "it was stopped by hand before the tolerance was met",
    "finished": "the chains ended before the tolerance was met",
}


def printable(text: str) -> str:
    """With control characters spelt out, so that text from elsewhere can't steer a terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{math.ceil(seconds)} s"
