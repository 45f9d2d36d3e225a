"""How the inner loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """By numba, at the first call, and kept on disk. Division follows numpy's rules."""
    return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
