"""The text that is kept and shown when a chain's sampler fails."""

MAX_ERROR_LENGTH = 1000
_CUT = " … "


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
