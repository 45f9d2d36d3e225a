"""Checks of the arguments that the adapters share."""

import secrets
from collections.abc import Mapping
from numbers import Integral
from typing import Any

from halfwidth_core.errors import InputError


def whole(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError("invalid_argument", f"{name} must be a whole number from {least} up, not {value!r}")
    return int(value)


def seed_from(seed: object) -> int:
    return secrets.randbits(31) if seed is None else whole("seed", seed, 0)


def passed_on(options: Mapping[str, Any] | None, refused: Mapping[str, str]) -> dict[str, Any]:
    """Keywords for the library. `refused` has those that the adapter can't allow, each with its remedy."""
    for name in options or ():
        if name in refused:
            raise InputError("invalid_argument", f"options can't have {name!r}: {refused[name]}")
    return dict(options or {})
