"""The `Source` interface, which turns a file's bytes into draws, and the types that all formats share."""

import re
from abc import ABC, abstractmethod
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.errors import InputError
from halfwidth_core.models.notes import Note
from halfwidth_core.models.push import Push


class Options(NamedTuple):
    """How to read the files. The format, the encoding and the weights are detected if they are `None`."""

    format: str | None = None
    encoding: str | None = None
    weights: str | None = None
    """The name of a table's column of weights, or "none"."""
    burn_in_until: int | None = None
    """Rows are dropped while the file's own counter is below this."""
    read_once: bool = False
    """Whether a followed file in a format that can't be followed is read as it is, and not refused."""


class Piece(NamedTuple):
    """Consecutive draws of one chain."""

    push: Push
    chain: str | None = None
    """The chain's label, if the file has a column that says which chain a row belongs to."""


@dataclass
class Contents:
    """What is known so far about a file, apart from its draws. Its reader fills this in as it goes."""

    kind: str = "table"
    """The format, in words for the user."""
    parameters: list[str] = field(default_factory=list)
    """Empty until the first row has come."""
    left_out: list[str] = field(default_factory=list)
    """The columns that aren't parameters."""
    chains: list[str] = field(default_factory=list)
    """The values of its chain column, if it has one."""
    marks_warm_up: bool = False
    """Whether the file shows where its warm-up ends, so that no burn-in is needed."""
    warm_up: int = 0
    """How many rows were dropped as warm-up."""
    counter: str | None = None
    """The name of the column that counts its iterations, if it has one."""
    burnt_in: int = 0
    """How many rows were dropped because their count is below `burn_in_until`."""
    has_lines: bool = True
    """False for a table that isn't text, whose messages should speak of rows."""
    caught_up: bool = False
    """Whether all that the file held when it was opened has been read. Until then, rows may be replaced."""
    ensemble: int = 1
    """The number of walkers, whose rows come in turn."""
    ended: bool = False
    """Whether the file shows that its sampler is done."""
    cut_short: bool = False
    """Whether the file stops before the draws that its settings promise, with no sign of being done."""
    warnings: dict[str, Note] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    """Things to tell the user that are too slight to be warnings."""
    gaps: dict[object, str] = field(default_factory=dict)
    """A sentence for each counter that shows rows to be missing."""
    temporary_files: ExitStack = field(default_factory=ExitStack)
    """Whatever a reader enters here is closed along with the file."""

    def warn(self, code: str, message: str, doubt: str | None = None) -> None:
        """Add a warning, unless there is one with this code. With a `doubt`, it makes the run doubtful."""
        self.warnings.setdefault(code, Note(code=code, message=message, doubt=doubt))

    def note_gaps(self, counter: object, message: str | None) -> None:
        """Set or clear a counter's message about missing rows. Later rows can change it either way."""
        if message is None:
            self.gaps.pop(counter, None)
        else:
            self.gaps[counter] = message

    def notes(self) -> list[Note]:
        """The warnings, with one for the first counter that has gaps."""
        missing = [Note(code="missing_rows", message=message) for message in self.gaps.values()]
        notes = [*self.warnings.values(), *missing[:1]]
        return [note.model_copy(update={"message": self.worded(note.message)}) for note in notes]

    def worded(self, message: str) -> str:
        """A message that gives line numbers, in the terms of this file. Line 0 stands for the names."""
        if self.has_lines:
            return message
        return re.sub(r"\bline ([0-9]+)", lambda at: f"row {at[1]}" if int(at[1]) else "the schema", message)


@dataclass
class Source(ABC):
    """Turns one file's bytes into draws. Subclass it for a format that isn't delimited text.

    Its errors and warnings don't name the file, because `ChainFile` adds the name.
    """

    path: Path
    options: Options
    contents: Contents

    MAGIC: ClassVar[bytes]
    """For a binary format, the bytes that each of its files begins with."""

    def __post_init__(self) -> None:  # noqa: B027
        """Set up the reader's own state."""

    @abstractmethod
    def feed(self, data: bytes) -> list[Piece]:
        """Take the file's next bytes, which may be cut anywhere, and return the draws that they complete."""

    def drain(self) -> list[Piece]:
        """Return some of the draws that were held back, or an empty list if none are ready."""
        return []

    @abstractmethod
    def end(self, whole: bool) -> list[Piece]:
        """Return the last draws, once no more bytes will come. `whole` trusts a line with no line end."""


def bad_file(detail: str) -> InputError:
    """The error for a file that can't be read as draws."""
    return InputError("invalid_file", detail)


def note_non_finite(contents: Contents, draws: Array, places: Array, place: str) -> None:
    """Warn of the file's first NaN or infinite draw, and say where it is.

    `places` has a number for each row of `draws`, and `place` says what those count: "line" or "row".
    """
    if "non_finite_cell" not in contents.warnings and not (finite := np.isfinite(draws)).all():
        row, column = np.unravel_index(finite.argmin(), finite.shape)
        problem = "missing or NaN" if np.isnan(draws[row, column]) else "infinite"
        contents.warn(
            "non_finite_cell", f"{place} {places[row]}: {contents.parameters[column]!r} is {problem}"
        )
