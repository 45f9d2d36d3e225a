"""The few loops that are compiled. Import them late: numba is slow to load, and short runs need none."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(*, sums: bool = False) -> Callable[[Function], Function]:
    """With `sums` the function sees only finite numbers, and may add them in any order."""
    import numba

    options = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"reassoc", "nnan", "nsz"} if sums else False,
    }

    def compile_it(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # There is no folder in which the cache may be written.
            return cast(Function, numba.njit(**options)(function))

    return compile_it
