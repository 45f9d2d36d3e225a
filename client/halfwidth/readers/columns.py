"""What the text formats share: a table's columns, of which some are parameters."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from halfwidth.readers.source import Contents, Options, Piece, bad_file, note_non_finite
from halfwidth_core.arrays import Array
from halfwidth_core.errors import InputError
from halfwidth_core.formats.tables.body import Block
from halfwidth_core.formats.tables.heading import Heading
from halfwidth_core.formats.tables.lines import decode
from halfwidth_core.formats.tables.words import TextColumn
from halfwidth_core.names import check_name


class Opening(NamedTuple):
    """A text file, up to its first rows."""

    path: Path
    options: Options
    heading: Heading
    comments: list[tuple[int, str]]
    block: Block
    text: dict[int, TextColumn]
    """The columns that hold text, by position."""

    def lines_of(self, companion: Path) -> list[tuple[int, str]]:
        """The numbered lines of a small file that goes with this one, without blanks and comments."""
        try:
            text = decode(companion.read_bytes(), self.options.encoding)
        except OSError as error:
            raise bad_file(f"can't read {companion}: {error.strerror}") from None
        except InputError as error:
            raise bad_file(f"in {companion}, {error}") from None
        lines = enumerate((line.strip(" \t,;") for line in text.split("\n")), 1)
        return [(number, line) for number, line in lines if line and not line.startswith("#")]


class Dialect(ABC):
    """What the columns mean in one format."""

    def __init__(self, opening: Opening, contents: Contents) -> None:
        self._contents = contents
        self._text = opening.text
        self._kept: slice | list[int] = slice(None)

    @staticmethod
    @abstractmethod
    def recognises(opening: Opening) -> bool: ...

    @abstractmethod
    def take(self, block: Block) -> list[Piece]: ...

    def more(self) -> list[Piece]:
        """As `Source.more`."""
        return []

    def end(self) -> None:  # noqa: B027
        """Refuse a file that may not end here."""

    def close(self) -> None:  # noqa: B027
        """As `Source.close`."""

    def _keep(self, names: Sequence[str], others: Collection[int], where: str) -> None:
        """All columns of numbers but `others` are parameters. `where` is the place of the names."""
        if words := [repr(names[i]) for i in sorted(self._text) if i not in others]:
            self._contents.warn(
                "text_column",
                f"left out for holding text: {', '.join(words):.200}. If such a column says which chain a "
                "row belongs to, name it 'chain'",
            )
        others = {*others, *self._text}
        kept = [i for i in range(len(names)) if i not in others]
        if not kept:
            raise bad_file(f"{where} names no parameter, only {', '.join(names):.200}")
        for name, count in Counter(names).items():
            if count > 1:
                raise bad_file(f"{where} names {name!r:.60} {count} times: give each column its own name")
            try:
                check_name("parameter", name)
            except InputError as error:
                raise bad_file(f"{where}: {error}") from None
        self._kept = slice(kept[0], kept[-1] + 1) if kept[-1] - kept[0] < len(kept) else kept
        self._contents.parameters = [names[i] for i in kept]
        self._contents.left_out = [names[i] for i in sorted(others)]

    def _draws(self, values: Array, lines: Array) -> Array:
        draws = values[:, self._kept]
        note_non_finite(self._contents, draws, lines, "line")
        return draws


def beside(path: Path, names: Sequence[str]) -> Path | None:
    """The first of these files that is in the same folder, in upper or lower case."""
    try:
        found = {other.name: other for other in sorted(path.parent.iterdir()) if other != path}
    except OSError:
        return None
    folded = {name.lower(): other for name, other in found.items()}
    return next(filter(None, (found.get(name) or folded.get(name.lower()) for name in names)), None)


def is_whole(values: Array) -> Array:
    whole: Array = np.isfinite(values) & (values == np.floor(values))
    return whole


def refuse_cells(wrong: Array, values: Array, lines: Array, column: str, cause: str) -> None:
    if wrong.any():
        at = wrong.argmax()
        raise bad_file(f"line {lines[at]}, column {column!r}: {values[at]:.12g} {cause}")
