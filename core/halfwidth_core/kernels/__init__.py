"""The few loops that numba compiles.

Import them only where they are used: numba is slow to load, and short runs need none of them.

Some indices are cast to `np.uint64`. That spares the test for a negative index that numba would add.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(*, sums: bool = False) -> Callable[[Function], Function]:
    """Return a decorator that compiles a function, and caches the result on disk if it can.

    Args:
        sums: True promises that the function sees only finite numbers, and lets it add them in any order.
    """
    import numba

    options = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"reassoc", "nnan", "nsz"} if sums else False,
    }

    def decorate(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # There is no folder in which the cache may be written.
            return cast(Function, numba.njit(**options)(function))

    return decorate
