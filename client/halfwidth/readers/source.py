"""What the reader of each format has in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.errors import InputError
from halfwidth_core.models.notes import Note
from halfwidth_core.models.push import Push


class Options(NamedTuple):
    """What the user says of the files. Each is recognised when left out."""

    format: str | None = None
    encoding: str | None = None
    weights: str | None = None
    """The name of a table's column of weights, or "none"."""


class Piece(NamedTuple):
    """Consecutive draws of one chain."""

    push: Push
    chain: str | None = None
    """Which of the file's chains, if it has a column for that."""


@dataclass
class Contents:
    """What has been learnt of a file, apart from its draws."""

    kind: str = "table"
    parameters: list[str] = field(default_factory=list)
    """Empty until the first row has come."""
    left_out: list[str] = field(default_factory=list)
    chains: list[str] = field(default_factory=list)
    """The values of its chain column, if it has one."""
    marks_warm_up: bool = False
    """Whether the rows that are given are known to come after a warm-up."""
    warm_up: int = 0
    """Rows that were dropped as that."""
    ensemble: int = 1
    """Walkers, whose rows come in turn."""
    ended: bool = False
    """Whether the file shows that its sampler is done."""
    cut_short: bool = False
    """Whether, at its end, it has fewer draws than its own settings promise and no sign of being done."""
    warnings: dict[str, Note] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    gaps: dict[object, str] = field(default_factory=dict)
    """A sentence for each counter that shows rows to be missing."""

    def warn(self, code: str, message: str, doubt: str | None = None) -> None:
        """The first of each code is kept. `doubt` is for one that makes the run doubtful."""
        self.warnings.setdefault(code, Note(code=code, message=message, doubt=doubt))

    def note_gaps(self, counter: object, message: str | None) -> None:
        """Replace what `counter` said before: more rows may show more gaps, or that its step has changed."""
        if message is None:
            self.gaps.pop(counter, None)
        else:
            self.gaps[counter] = message

    def notes(self) -> list[Note]:
        """The warnings, with one for the first counter that has gaps."""
        missing = [Note(code="missing_rows", message=message) for message in self.gaps.values()]
        return [*self.warnings.values(), *missing[:1]]


class Source(ABC):
    """Turns one file's bytes into draws. Its errors and warnings leave the file's name to the caller."""

    def __init__(self, path: Path, options: Options, contents: Contents) -> None:
        self.path, self.options, self.contents = path, options, contents

    @abstractmethod
    def feed(self, data: bytes) -> list[Piece]:
        """The draws that these next bytes complete."""

    def more(self) -> list[Piece]:
        """Draws that were held back, when there are no bytes to feed. Nothing means that none are left."""
        return []

    @abstractmethod
    def end(self, whole: bool) -> list[Piece]:
        """No more bytes will come. `whole` says to trust a last line that has no line end."""

    def close(self) -> None:  # noqa: B027
        """Let go of any temporary file."""


def bad_file(detail: str) -> InputError:
    return InputError("invalid_file", detail)


def numbered(width: int) -> list[str]:
    """Names for columns that have none."""
    return [f"x{i}" for i in range(width)]


def note_non_finite(contents: Contents, draws: Array, places: Array, place: str) -> None:
    """The summary marks the parameter. This says where to look."""
    if "non_finite_cell" not in contents.warnings and not (finite := np.isfinite(draws)).all():
        row, column = np.unravel_index(finite.argmin(), finite.shape)
        found = "missing or NaN" if np.isnan(draws[row, column]) else "infinite"
        contents.warn("non_finite_cell", f"{place} {places[row]}: {contents.parameters[column]!r} is {found}")
