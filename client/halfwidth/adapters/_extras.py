"""Importing a library that halfwidth doesn't depend on."""

from importlib import import_module
from typing import Any


def require(library: str, extra: str | None = None) -> Any:
    """The module, or an error that names the extra which brings it."""
    try:
        return import_module(library)
    except ModuleNotFoundError as error:
        if error.name != library.partition(".")[0]:
            raise
        raise ModuleNotFoundError(
            f"{error.name} is not installed: in halfwidth's folder, run "
            f'pip install ".[{extra or error.name}]"',
            name=error.name,
        ) from None
