"""The `Dialect` interface, which says what a text format's columns mean, and helpers for writing one."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from halfwidth.readers.compression import read_small_file, unpacked_path
from halfwidth.readers.source import Contents, Options, Piece, bad_file, note_non_finite
from halfwidth_core.arrays import Array
from halfwidth_core.errors import InputError
from halfwidth_core.formats.tables.body import Block
from halfwidth_core.formats.tables.heading import Heading
from halfwidth_core.formats.tables.lines import decode
from halfwidth_core.formats.tables.words import TextColumn
from halfwidth_core.names import check_name


class FileStart(NamedTuple):
    """The beginning of a text file, from which a `Dialect` recognises its format."""

    path: Path
    """Where the file is, without an ending such as `.gz`."""
    options: Options
    heading: Heading
    comments: list[tuple[int, str]]
    """The line number and text of each comment so far."""
    block: Block
    """The first rows. There is at least one."""
    text: dict[int, TextColumn]
    """The columns that hold text, by position."""

    def read_companion(self, companion: Path) -> list[tuple[int, str]]:
        """The numbered lines of a small related file, such as an index, without blanks and comments."""
        try:
            text = decode(read_small_file(companion), self.options.encoding)
        except OSError as error:
            raise bad_file(f"can't read {companion}: {error.strerror}") from None
        except InputError as error:
            raise bad_file(f"in {companion}, {error}") from None
        lines = enumerate((line.strip(" \t,;") for line in text.split("\n")), 1)
        return [(number, line) for number, line in lines if line and not line.startswith("#")]


class Dialect(ABC):
    """Turns the rows of one text format into draws.

    A subclass is created from the start of a file. Its `__init__` calls `_choose_parameters`, and sets
    `contents.kind`. It then gets every block of rows through `take`, beginning with `start.block`.
    """

    def __init__(self, start: FileStart, contents: Contents) -> None:
        self._contents = contents
        self._burn_in_until = start.options.burn_in_until
        self._text = start.text
        self._kept: slice | list[int] = slice(None)

    @staticmethod
    @abstractmethod
    def recognises(start: FileStart) -> bool:
        """Whether the file is in this format."""

    @abstractmethod
    def take(self, block: Block) -> list[Piece]:
        """Return the draws in the next block, which has at least one row."""

    def take_comments(self, block: Block) -> None:  # noqa: B027
        """Act on the comments of the next block, which may have no rows. It is called before `take`."""

    def drain(self) -> list[Piece]:
        """Return some of the draws that were held back, or an empty list if none are ready."""
        return []

    def end(self) -> None:  # noqa: B027
        """Called at the end of the file, to warn or raise `InputError` if it is incomplete."""

    def _choose_parameters(self, names: Sequence[str], others: Collection[int], where: str) -> None:
        """Make every column of numbers a parameter, except for those at the positions `others`.

        `where` says where the names stand, such as "line 3", for error messages.
        """
        if text_names := [repr(names[i]) for i in sorted(self._text) if i not in others]:
            self._contents.warn(
                "text_column",
                f"left out for holding text: {', '.join(text_names):.200}. If such a column says which "
                "chain a row belongs to, name it 'chain'",
            )
        left_out = {*others, *self._text}
        kept = [i for i in range(len(names)) if i not in left_out]
        if not kept:
            raise bad_file(f"{where} names no parameter, only {', '.join(names):.200}")
        for name, count in Counter(names).items():
            if count > 1:
                raise bad_file(f"{where} names {name!r:.60} {count} times: give each column its own name")
            try:
                check_name("parameter", name)
            except InputError as error:
                raise bad_file(f"{where}: {error}") from None
        # Adjacent columns are taken as a slice, which saves copying them.
        self._kept = slice(kept[0], kept[-1] + 1) if kept[-1] - kept[0] < len(kept) else kept
        self._contents.parameters = [names[i] for i in kept]
        self._contents.left_out = [names[i] for i in sorted(left_out)]

    def _set_counter(self, name: str) -> None:
        """Record that the column `name` counts the iterations, so that `burn_in_until` can apply."""
        self._contents.counter = name
        self._contents.marks_warm_up |= self._burn_in_until is not None

    def _burn_in_rows(self, counts: Array, walkers: int = 1) -> int:
        """How many of the next rows to drop for `burn_in_until`, given the rising count of each step."""
        if self._burn_in_until is None:
            return 0
        rows = walkers * int(counts.searchsorted(self._burn_in_until))
        self._contents.burnt_in += rows
        return rows

    def _draws(self, values: Array, lines: Array) -> Array:
        """The parameters' columns of these rows. Warns if a value isn't finite."""
        draws = values[:, self._kept]
        note_non_finite(self._contents, draws, lines, "line")
        return draws


def find_sibling(path: Path, names: Sequence[str]) -> Path | None:
    """The first of the files `names` that exists in the same folder as `path`.

    Case is ignored, and so is an ending such as `.gz`.
    """
    try:
        siblings = {
            other.name: other for other in sorted(path.parent.iterdir()) if unpacked_path(other) != path
        }
    except OSError:
        return None
    siblings = {unpacked_path(other).name: other for other in siblings.values()} | siblings
    by_lower_name = {name.lower(): other for name, other in siblings.items()}
    matches = (siblings.get(name) or by_lower_name.get(name.lower()) for name in names)
    return next(filter(None, matches), None)


def settings_in(comments: Sequence[tuple[int, str]], pattern: re.Pattern[str]) -> dict[str, str]:
    """The comments that `pattern` splits into a name and a value. If a name repeats, the first one counts."""
    matches = (pattern.match(text) for _, text in reversed(comments))
    return {match[1]: match[2] for match in matches if match}


def is_whole(values: Array) -> Array:
    """For each value, whether it is a whole number."""
    return np.asarray(np.isfinite(values) & (values == np.floor(values)))


def refuse_cells(wrong: Array, values: Array, lines: Array, column: str, cause: str) -> None:
    """Raise `InputError` for the first of a column's `values` that is marked `wrong`, if any is."""
    if wrong.any():
        row = wrong.argmax()
        raise bad_file(f"line {lines[row]}, column {column!r}: {values[row]:.12g} {cause}")
