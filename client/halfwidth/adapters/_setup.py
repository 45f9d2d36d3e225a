"""What adapters do before sampling: import their library, and check the keywords that are meant for it."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from halfwidth_core.errors import InputError

SEED_BITS = 31
"""A new seed must fit a signed 32-bit integer, which every library accepts."""


def require(library: str) -> Any:
    """Import a library that halfwidth doesn't depend on. If it is missing, say which extra installs it."""
    try:
        return import_module(library)
    except ModuleNotFoundError as error:
        if error.name != library.partition(".")[0]:
            raise
        advice = f'in halfwidth\'s folder, run pip install ".[{error.name}]"'
        raise ModuleNotFoundError(f"{error.name} is not installed: {advice}", name=error.name) from None


def check_options(options: Mapping[str, Any] | None, refused: Mapping[str, str]) -> dict[str, Any]:
    """Return a copy of the library's keywords. `refused` maps those that aren't allowed to the remedy."""
    for name in options or ():
        if name in refused:
            raise InputError("invalid_argument", f"options can't have {name!r}: {refused[name]}")
    return dict(options or {})
