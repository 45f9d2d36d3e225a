"""Warnings and blockers."""

from collections.abc import Iterable

from halfwidth_core.models.base import Report


class Note(Report):
    """Something that blocks a stop, or that a user should know."""

    code: str
    """A stable name for its kind, such as `rhat` or `min_draws`."""
    parameter: str | None = None
    """The parameter that it is about. Null if it is about the whole run."""
    chain: str | None = None
    """The chain that it is about, if it is about one."""
    message: str
    """What was found and what to do about it, for a person to read."""
    doubt: str | None = None
    """If it makes the run doubtful, the reason in a few words, for a headline."""
    advice: dict[str, float | str] | None = None
    """The fields of the rule to set in order to follow the message's advice, such as `{"discard": 0.2}`."""


_MAX_DOUBTS_IN_HEADLINE = 3


def headline_doubt(notes: Iterable[Note]) -> str | None:
    """Join the notes' reasons for doubt, one for each code. Return `None` if they give none."""
    by_code: dict[str, str] = {}
    for note in notes:
        if note.doubt:
            by_code.setdefault(note.code, note.doubt)
    reasons = list(by_code.values())
    hidden = len(reasons) - _MAX_DOUBTS_IN_HEADLINE
    if hidden > 0:
        reasons[_MAX_DOUBTS_IN_HEADLINE:] = [f"and {hidden} more"]
    return "; ".join(reasons) or None
