"""Tells the exceptions that mean that a sampler failed from those that only stop it."""

import sys
from asyncio import CancelledError


def sampler_failure(error: BaseException | None) -> BaseException | None:
    """Return `error` if it is a failure, or `None` if it is Ctrl-C, a cancellation or a clean exit."""
    if isinstance(error, KeyboardInterrupt | GeneratorExit | CancelledError):
        return None
    if isinstance(error, SystemExit) and error.code in (None, 0):
        return None
    return error


def uncaught_error() -> BaseException | None:
    """Return the exception that ended the program, if any. Call this from an exit handler.

    An interactive interpreter carries on after an exception, so there the answer is always `None`.
    """
    return None if hasattr(sys, "ps1") else getattr(sys, "last_value", None)
