"""Splits a line of a table into cells, and parses a cell as a number."""

import csv
import math
import re
from collections.abc import Collection

from halfwidth_core.errors import InputError

DELIMITERS = (";", "\t", "|", ",", " ")
"""In order of preference, for a line that has several. A space stands for any run of white space."""

_NUMBER = re.compile(r"[+-]?([0-9]++(\.[0-9]*+|,[0-9]++)?|[.,][0-9]++)([ed][+-]?[0-9]++)?")
_MISSING = re.compile(
    r"|na|<na>|#?n/a|null|none|missing|[+-]?([qs]?nan[qs]?(\(\w*\))?|1[.,]#(ind|[qs]nan)0*)"
    r"|#(num|div/0|value|ref|null)!|#name\?"
)
"""An empty cell, and the ways in which R, pandas, C runtimes and spreadsheets write a missing value."""
_INFINITE = re.compile(r"[+-]?(inf|infinity|∞|1[.,]#inf0*)")
_BOOLEANS = {"true": 1.0, "false": 0.0}


def line_error(line: int, cause: str) -> InputError:
    """The error for a bad line. `cause` continues a sentence that begins "line 12"."""
    space = "" if cause[0] in ",:" else " "
    return InputError("invalid_table", f"line {line}{space}{cause}")


def not_a_number(line: int, column: str | int, cell: str) -> InputError:
    """The error for a cell that should be a number. `column` is its name, or its position from 1."""
    return line_error(line, f", column {column!r:.60}: {cell!r:.40} isn't a number")


def parse_number(cell: str) -> float | None:
    """The number in a cell, or `None` if it has none.

    Accepts a decimal point or comma, Fortran's `D` exponent, true and false, and the usual spellings of
    infinity. A missing value, such as `NA` or an empty cell, gives NaN.
    """
    text = cell.strip().replace("\u2212", "-").lower()
    if _NUMBER.fullmatch(text):
        return float(text.replace(",", ".").replace("d", "e"))
    if _INFINITE.fullmatch(text):
        return -math.inf if text.startswith("-") else math.inf
    return math.nan if _MISSING.fullmatch(text) else _BOOLEANS.get(text)


def is_numeral(cell: str) -> bool:
    """Whether the cell is a number written in digits. `NA` and `Inf` aren't, since they could be names."""
    return _NUMBER.fullmatch(cell.replace("\u2212", "-").lower()) is not None


def is_blank(line: str) -> bool:
    """Whether the line has only white space and separators, like an empty row of a spreadsheet."""
    return not line.strip(' \t,;|"\xa0\x0c\x1a')


def comment_in(line: str, names: Collection[str] = ()) -> str | None:
    """The text of a comment line, or `None` if the line isn't a comment.

    Quotes and separators that a spreadsheet has put round the text are removed. A line isn't a comment if its
    first cell is one of the column `names`, or a missing value such as `#N/A`.
    """
    bare = line.lstrip(' \t"')
    if not bare.startswith("#"):
        return None
    first_cell = re.split('[,;\t|"]', bare, maxsplit=1)[0].strip()
    if first_cell in names or parse_number(first_cell.partition(" ")[0]) is not None:
        return None
    return bare[1:].strip(' \t,;"')


def split(line: str, delimiter: str) -> list[str] | None:
    """The line's cells, without padding or quotes. Returns `None` if its quotes don't pair up."""
    if '"' not in line:
        return line.split() if delimiter == " " else [cell.strip() for cell in line.split(delimiter)]
    # The csv module refuses spaces after a closing quote.
    unpadded = " ".join(line.split()) if delimiter == " " else re.sub(f'" ++(?=[{delimiter}]|$)', '"', line)
    try:
        cells = next(csv.reader([unpadded], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return None
    return [cell.strip() for cell in cells]


def filled_cells(line: str, delimiter: str) -> list[str]:
    """The line's cells, without any empty ones at its end. A line that can't be split is one cell."""
    cells = split(line, delimiter) or [line]
    while cells and not cells[-1]:
        cells.pop()
    return cells
