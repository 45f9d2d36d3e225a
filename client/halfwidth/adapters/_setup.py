"""What adapters do before sampling: import their library, check its version, and check its keywords."""

from collections.abc import Iterable, Mapping
from importlib import import_module
from operator import attrgetter
from typing import Any

from halfwidth_core.errors import HalfwidthError, InputError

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


def require_private(library: str, owner: object, names: Iterable[str], versions: str) -> None:
    """Check, before any sampling, that a library still has the private names that its adapter uses.

    Args:
        library: The library's name, as it is imported.
        owner: The module, class or object that should have the names.
        names: Attributes of `owner`. A dotted name reaches into an attribute.
        versions: The versions that are known to work, as pip writes them, such as `">=5.28,<6.6"`.

    Raises:
        HalfwidthError: A name is missing (`unsupported_version`).
    """
    for name in names:
        try:
            attrgetter(name)(owner)
        except AttributeError:
            installed = getattr(require(library), "__version__", "as installed")
            raise HalfwidthError(
                "unsupported_version",
                f"halfwidth needs {name}, which {library} {installed} lacks: "
                f'for a version that works, run pip install "{library}{versions}"',
            ) from None


def check_options(options: Mapping[str, Any] | None, refused: Mapping[str, str]) -> dict[str, Any]:
    """Return a copy of the library's keywords. `refused` maps those that aren't allowed to the remedy."""
    for name in options or ():
        if name in refused:
            raise InputError("invalid_argument", f"options can't have {name!r}: {refused[name]}")
    return dict(options or {})
