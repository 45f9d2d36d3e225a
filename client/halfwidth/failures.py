"""Which exceptions mean that a sampler failed, so that its chain must be marked."""

import sys
from asyncio import CancelledError

from halfwidth.transport import ServiceError


def sampler_failure(error: BaseException | None) -> BaseException | None:
    """`error` if it ended a sampler by a fault, or `None` for Ctrl-C, a clean exit or the service's fault."""
    if isinstance(error, KeyboardInterrupt | GeneratorExit | CancelledError | ServiceError):
        return None
    if isinstance(error, SystemExit) and error.code in (None, 0):
        return None
    return error


def uncaught_failure() -> BaseException | None:
    """At exit, the failure that ended the program. An interactive session outlives its errors."""
    if hasattr(sys, "ps1"):
        return None
    return sampler_failure(getattr(sys, "last_value", None))
