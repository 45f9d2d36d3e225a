"""Reads NONMEM's `.ext` file, which has burn-in at negative iterations, then draws, then summary rows."""

import re

import numpy as np

from halfwidth.readers.dialect import FileStart
from halfwidth.readers.formats.table import Table
from halfwidth.readers.roles import Roles
from halfwidth.readers.source import Contents, Piece, bad_file
from halfwidth_core.errors import InputError
from halfwidth_core.formats.tables.body import Block

_TITLE_START = b"TABLE NO."
_TITLE = re.compile(r"\W*TABLE\W+NO\W+[0-9]+\W*:\W*([^:]*)")
_NONMEM_COLUMN = re.compile(r"THETA[0-9]+|(OMEGA|SIGMA)\([0-9]+,[0-9]+\)|[A-Z]*OBJ")
_FIRST_SUMMARY_ITERATION = -(10**9)
"""This iteration and those below it label the means, the standard errors and so on."""


def _non_mcmc_method(title: str) -> str | None:
    """The method that a table's title names, unless it is an MCMC method or the title names none."""
    match = _TITLE.match(title)
    method = match[1].strip(' ,;"\t\r\n') if match else ""
    return None if not method or re.search("bayes|nuts|mcmc", method, re.IGNORECASE) else method


def _no_draws_error(method: str) -> InputError:
    return bad_file(
        f"NONMEM's method {method!r:.80} wrote this table, so it holds no MCMC draws: "
        "give the table of a BAYES or NUTS step"
    )


class McmcTableFilter:
    """Blanks the tables of a run's other estimation steps, so that the lines keep their numbers.

    The bytes of a file that doesn't begin with NONMEM's title pass unchanged.
    """

    def __init__(self) -> None:
        self._is_nonmem = True
        self._begun = False
        self._open_line = b""
        self._skipped_method: str | None = None
        """The method of the table that is being skipped."""
        self._has_mcmc_table = False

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
        if self._skipped_method and not self._has_mcmc_table:
            raise _no_draws_error(self._skipped_method)
        return b"" if self._skipped_method else self._open_line

    def _filtered(self, line: bytes) -> bytes:
        """The line itself, or only its line end if it belongs to a table that is being skipped."""
        self._begun = True
        if line.startswith(_TITLE_START):
            self._skipped_method = _non_mcmc_method(line.decode(errors="replace"))
            self._has_mcmc_table |= self._skipped_method is None
        return line[len(line.rstrip(b"\r\n")) :] if self._skipped_method else line


def _could_be_a_title(start: bytes) -> bool:
    return _TITLE_START.startswith(start[: len(_TITLE_START)])


class Nonmem(Table):
    """A plain table, without its burn-in, its summary rows and its objective function."""

    @staticmethod
    def recognises(start: FileStart) -> bool:
        names = start.heading.names or [""]
        if names[0].lower() != "iteration":
            return False
        return bool(_TITLE.match(start.heading.title)) or any(map(_NONMEM_COLUMN.fullmatch, names))

    def __init__(self, start: FileStart, contents: Contents) -> None:
        if method := _non_mcmc_method(start.heading.title):
            raise _no_draws_error(method)
        super().__init__(start, contents)
        contents.kind = "NONMEM table"

    def _find_roles(self, start: FileStart) -> Roles:
        roles = super()._find_roles(start)
        roles.bookkeeping |= {i for i, name in enumerate(self._names) if re.fullmatch("[A-Z]*OBJ", name)}
        return roles

    def take(self, block: Block) -> list[Piece]:
        iterations = block.values[:, 0]
        is_summary = iterations <= _FIRST_SUMMARY_ITERATION
        is_burn_in = (iterations < 0) & ~is_summary
        self._contents.warm_up += int(np.count_nonzero(is_burn_in))
        self._contents.marks_warm_up |= self._contents.warm_up > 0
        self._contents.ended |= bool(is_summary.any())
        is_draw = ~(is_summary | is_burn_in)
        return super().take(Block(block.values[is_draw], block.lines[is_draw], [])) if is_draw.any() else []
