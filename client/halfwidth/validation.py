"""Argument checks and defaults that several parts of the client share: counts, seeds and column names."""

import secrets
from numbers import Integral

from halfwidth_core.errors import InputError


def whole_number(name: str, value: object, minimum: int) -> int:
    """Return the argument called `name` as an `int`.

    Raises:
        InputError: It isn't an integer, or it is below `minimum`.
    """
    if not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(
            "invalid_argument", f"{name} must be a whole number from {minimum} up, not {value!r:.60}"
        )
    return int(value)


def seed_from(seed: object, bits: int = 53) -> int:
    """Return the user's seed after checking it, or a new random one if `seed` is `None`.

    A new seed has `bits` bits. The default is the most that survives being stored as a float, as in JSON.
    """
    return secrets.randbits(bits) if seed is None else whole_number("seed", seed, 0)


def default_column_names(width: int, first: int = 0) -> list[str]:
    """Return names for columns that have none: `x0`, `x1` and so on, numbered from `first`."""
    return [f"x{number}" for number in range(first, first + width)]
