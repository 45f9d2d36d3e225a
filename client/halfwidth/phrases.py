"""Figures and outcomes in words, for people."""

import math

from halfwidth_core.reports import Reason

UNKNOWN = "–"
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


def to_error(value: float | None, mcse: float | None) -> str:
    """`value`, down to the second digit of its MCSE."""
    if value is None:
        return UNKNOWN
    if not mcse:
        return f"{value:.6g}"
    last = int(f"{mcse:.1e}".partition("e")[2]) - 1
    if -8 <= last <= 0 and abs(value) < 1e15:
        return f"{round(value, -last) + 0:.{-last}f}"
    if 0 < last < 6 and abs(value) < 1e15:
        return f"{round(value, -last) + 0:.0f}"
    first = math.floor(math.log10(abs(value))) if value else last
    return f"{value:.{min(max(first - last, 0), 16)}e}"
