"""Names of runs, chains and parameters, and the patterns that select them."""

import difflib
import re
from collections.abc import Iterable, Sequence
from numbers import Integral

from halfwidth_core.errors import InputError

MAX_NAME_LENGTH = 200


def check_name(kind: str, name: object) -> str:
    """Return `name` if it can name a `kind`: a run, a chain or a parameter. Raise `InputError` if not."""
    if not isinstance(name, str) or not name.isprintable() or not 0 < len(name) <= MAX_NAME_LENGTH:
        raise InputError(
            "invalid_name",
            f"a {kind}'s name must be 1 to {MAX_NAME_LENGTH} printable characters, not {name!r:.60}",
        )
    if kind != "parameter" and name in (".", ".."):
        raise InputError("invalid_name", f"{name!r} can't stand in a URL: give the {kind} another name")
    return name


def chain_name(chain: object) -> str:
    """Return the name of a chain that is given by name or by number. Raise `InputError` if it is neither."""
    return check_name("chain", str(chain) if isinstance(chain, Integral) else chain)


def natural_order(name: str) -> tuple[list[str | int], str]:
    """A sort key that puts chain 2 before chain 10."""
    text_and_digits = re.split(r"([0-9]+)", name)
    return [int(part) if i % 2 else part for i, part in enumerate(text_and_digits)], name


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return " (did you mean ...?)" with the nearest known word, or "" if none is near."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f" (did you mean {close[0]!r}?)" if close else ""


def _matches(pattern: str, name: str) -> bool:
    # Not a regular expression: many stars would backtrack without bound.
    first, *middle, last = pattern.split("*")
    if not name.startswith(first):
        return False
    position = len(first)
    for piece in middle:
        position = name.find(piece, position)
        if position < 0:
            return False
        position += len(piece)
    return name.endswith(last) and len(name) - len(last) >= position


def select(patterns: Iterable[str], names: Sequence[str]) -> list[int]:
    """Return the positions of the names that match any pattern, in order.

    Only `*` is special. A pattern that is itself one of the names matches that name alone.

    Raises:
        InputError: A pattern matches no name.
    """
    position = {name: i for i, name in enumerate(names)}
    chosen: set[int] = set()
    for pattern in patterns:
        if pattern in position:
            chosen.add(position[pattern])
            continue
        matching = [i for i, name in enumerate(names) if _matches(pattern, name)] if "*" in pattern else []
        if not matching:
            raise InputError(
                "unknown_parameter", f"no parameter matches {pattern!r}{suggestion(pattern, names)}"
            )
        chosen.update(matching)
    return sorted(chosen)


def split_names(text: str, names: Sequence[str] = ()) -> list[str]:
    """Split at commas outside brackets, so that `theta[1,2]` stays whole, as does any of `names`."""
    if text in names:
        return [text]
    parts = [""]
    depth = 0
    for char in text:
        if char in "[({":
            depth += 1
        elif char in "])}" and depth:
            depth -= 1
        if char == "," and not depth:
            parts.append("")
        else:
            parts[-1] += char
    return [part if part in names else part.strip() for part in parts]
