"""What a decision needs to say whether a run can be believed, besides the warnings of its last check."""

from collections.abc import Sequence

from halfwidth_core.models.notes import Note

MAX_ERROR_LENGTH = 1000
_CUT = " … "

_FORMAT_1_DOUBTS = {
    "stuck_chain": "a chain is stuck",
    "chains_disagree": "chains disagree",
    "transient": "a chain starts far out",
    "identical_chains": "identical chains",
    "biased_controls": "biased control variates",
    "dominant_weights": "a few weights dominate",
    "no_regenerations": "no regenerations",
    "correlated_batches": "correlated batches",
    "non_finite": "non-finite draws",
}


def error_text(error: str | BaseException) -> str:
    """Turn what a sampler failed with into the text that is kept and shown.

    The text is never empty, and has no control characters but line breaks. A long one loses its middle,
    because a traceback ends with the cause and a log often begins with it.
    """
    text = str(error)
    if isinstance(error, BaseException):
        text = f"{type(error).__name__}: {text}" if text else type(error).__name__
    text = text.strip() or "no reason was given"
    if len(text) > MAX_ERROR_LENGTH:
        head = MAX_ERROR_LENGTH // 2
        tail = MAX_ERROR_LENGTH - head - len(_CUT)
        text = text[:head] + _CUT + text[-tail:]
    return "".join(char if char.isprintable() or char == "\n" else " " for char in text)


def with_format_1_doubts(notes: Sequence[Note]) -> list[Note]:
    """Give each note that format 1 stored the `doubt` that its code stands for."""
    return [note.model_copy(update={"doubt": note.doubt or _format_1_doubt(note)}) for note in notes]


def _format_1_doubt(note: Note) -> str | None:
    if note.code == "constant" and note.parameter is None and note.message.startswith("no target"):
        return "no target has moved"
    return _FORMAT_1_DOUBTS.get(note.code)
