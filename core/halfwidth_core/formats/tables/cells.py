"""A line's cells, and a cell's number."""

import csv
import math
import re
from collections.abc import Collection

from halfwidth_core.errors import InputError

DELIMITERS = (";", "\t", "|", ",", " ")
"""The likeliest first, for a line that has several. A space stands for any run of white space."""

_NUMBER = re.compile(r"[+-]?([0-9]++(\.[0-9]*+|,[0-9]++)?|[.,][0-9]++)([ed][+-]?[0-9]++)?")
_MISSING = re.compile(
    r"|na|<na>|#?n/a|null|none|missing|[+-]?([qs]?nan[qs]?(\(\w*\))?|1[.,]#(ind|[qs]nan)0*)"
    r"|#(num|div/0|value|ref|null)!|#name\?"
)
_INFINITE = re.compile(r"[+-]?(inf|infinity|∞|1[.,]#inf0*)")
_TRUTHS = {"true": 1.0, "false": 0.0}


def refusal(line: int, cause: str) -> InputError:
    return InputError("invalid_table", f"line {line}{'' if cause[0] in ',:' else ' '}{cause}")


def not_a_number(line: int, column: str | int, cell: str) -> InputError:
    return refusal(line, f", column {column!r:.60}: {cell!r:.40} isn't a number")


def parse_number(cell: str) -> float | None:
    """With a decimal point or comma, and any spelling of NaN and infinity. `None` if it isn't a number."""
    cell = cell.strip().replace("\u2212", "-").lower()
    if _NUMBER.fullmatch(cell):
        return float(cell.replace(",", ".").replace("d", "e"))
    if _INFINITE.fullmatch(cell):
        return -math.inf if cell.startswith("-") else math.inf
    return math.nan if _MISSING.fullmatch(cell) else _TRUTHS.get(cell)


def is_numeral(cell: str) -> bool:
    """Whether it is a number in digits. `NA` and `Inf` are numbers too, but could be names."""
    return _NUMBER.fullmatch(cell.replace("\u2212", "-").lower()) is not None


def is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"\xa0\x0c\x1a')


def comment_in(line: str, names: Collection[str] = ()) -> str | None:
    """The text of a comment, without the quotes and separators that a spreadsheet puts round it."""
    bare = line.lstrip(' \t"')
    if not bare.startswith("#"):
        return None
    first = re.split('[,;\t|"]', bare, maxsplit=1)[0].strip()
    if first in names or parse_number(first.partition(" ")[0]) is not None:
        return None
    return bare[1:].strip(' \t,;"')


def split(line: str, delimiter: str) -> list[str] | None:
    """`None` if its quotes don't pair up."""
    if '"' not in line:
        return line.split() if delimiter == " " else [cell.strip() for cell in line.split(delimiter)]
    line = " ".join(line.split()) if delimiter == " " else re.sub(f'" ++(?=[{delimiter}]|$)', '"', line)
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return None
    return [cell.strip() for cell in cells]


def filled(line: str, delimiter: str) -> list[str]:
    """The cells up to the last that isn't empty. A line that can't be split is one cell."""
    cells = split(line, delimiter) or [line]
    while cells and not cells[-1]:
        cells.pop()
    return cells
