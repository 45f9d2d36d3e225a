"""NONMEM's `.ext` file: burn-in at negative iterations, then the draws, then rows that summarise them."""

import re

import numpy as np

from halfwidth.readers.columns import Opening
from halfwidth.readers.roles import Roles
from halfwidth.readers.source import Contents, Piece, bad_file
from halfwidth.readers.table import Table
from halfwidth_core.errors import InputError
from halfwidth_core.formats.tables.body import Block

_TITLE_START = b"TABLE NO."
_TITLE = re.compile(r"\W*TABLE\W+NO\W+[0-9]+\W*:\W*([^:]*)")
_OWN_NAME = re.compile(r"THETA[0-9]+|(OMEGA|SIGMA)\([0-9]+,[0-9]+\)|[A-Z]*OBJ")
_SUMMARY_ROWS = -(10**9)
"""This iteration and those below it label the means, the standard errors and so on."""


def _other_method_in(title: str) -> str | None:
    """The method that a table's title names, unless it is an MCMC method or the title names none."""
    found = _TITLE.match(title)
    method = found[1].strip(' ,;"\t\r\n') if found else ""
    return None if not method or re.search("bayes|nuts|mcmc", method, re.IGNORECASE) else method


def _no_draws(method: str) -> InputError:
    return bad_file(
        f"NONMEM's method {method!r:.80} wrote this table, so it holds no MCMC draws: "
        "give the table of a BAYES or NUTS step"
    )


class McmcTables:
    """Blanks the tables of a run's other estimation steps, so that the lines keep their numbers.

    The bytes of a file that doesn't begin with NONMEM's title pass unchanged.
    """

    def __init__(self) -> None:
        self._is_nonmem = True
        self._begun = False
        self._open_line = b""
        self._skipped: str | None = None
        """The method of the table that is being skipped."""
        self._found = False

    def feed(self, data: bytes) -> bytes:
        """`data` without the other tables. What may be the start of a title is held back."""
        if not self._is_nonmem:
            return data
        data = self._open_line + data
        self._open_line = b""
        if not self._begun and not _could_be_a_title(data):
            self._is_nonmem = False
            return data
        lines = data.splitlines(keepends=True)
        if lines and not lines[-1].endswith((b"\n", b"\r")) and _could_be_a_title(lines[-1]):
            self._open_line = lines.pop()
        return b"".join(map(self._filtered, lines))

    def end(self) -> bytes:
        """What was held back. Raises `InputError` if no table was that of an MCMC step."""
        if self._skipped and not self._found:
            raise _no_draws(self._skipped)
        return b"" if self._skipped else self._open_line

    def _filtered(self, line: bytes) -> bytes:
        self._begun = True
        if line.startswith(_TITLE_START):
            self._skipped = _other_method_in(line.decode(errors="replace"))
            self._found |= self._skipped is None
        return line[len(line.rstrip(b"\r\n")) :] if self._skipped else line


def _could_be_a_title(start: bytes) -> bool:
    return _TITLE_START.startswith(start[: len(_TITLE_START)])


class Nonmem(Table):
    @staticmethod
    def recognises(opening: Opening) -> bool:
        names = opening.heading.names or [""]
        if names[0].lower() != "iteration":
            return False
        return bool(_TITLE.match(opening.heading.title)) or any(map(_OWN_NAME.fullmatch, names))

    def __init__(self, opening: Opening, contents: Contents) -> None:
        if method := _other_method_in(opening.heading.title):
            raise _no_draws(method)
        super().__init__(opening, contents)
        contents.kind = "NONMEM table"

    def _find_roles(self, opening: Opening) -> Roles:
        roles = super()._find_roles(opening)
        roles.bookkeeping |= {i for i, name in enumerate(self._names) if re.fullmatch("[A-Z]*OBJ", name)}
        return roles

    def take(self, block: Block) -> list[Piece]:
        if not len(block.lines):
            return []
        iterations = block.values[:, 0]
        summary = iterations <= _SUMMARY_ROWS
        burn_in = (iterations < 0) & ~summary
        self._contents.warm_up += int(np.count_nonzero(burn_in))
        self._contents.marks_warm_up = self._contents.warm_up > 0
        self._contents.ended |= bool(summary.any())
        draws = ~(summary | burn_in)
        return super().take(Block(block.values[draws], block.lines[draws], block.comments))
