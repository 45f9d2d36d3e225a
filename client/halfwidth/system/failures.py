"""Which exceptions mean that a sampler failed, so that its chain must be marked."""

import sys
from asyncio import CancelledError


def sampler_failure(error: BaseException | None) -> BaseException | None:
    """`error` if it ended a sampler by a fault, or `None` for Ctrl-C, a cancellation or a clean exit."""
    if isinstance(error, KeyboardInterrupt | GeneratorExit | CancelledError):
        return None
    if isinstance(error, SystemExit) and error.code in (None, 0):
        return None
    return error


def uncaught_error() -> BaseException | None:
    """At exit, the exception that ended the program. An interactive session outlives its errors."""
    return None if hasattr(sys, "ps1") else getattr(sys, "last_value", None)
