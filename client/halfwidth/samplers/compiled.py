"""The decorator that compiles the samplers' inner loops with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile `function` at its first call, and cache it on disk. Division follows numpy's rules."""
    return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
