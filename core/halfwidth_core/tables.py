"""Numbers from delimited text, as programs and spreadsheets save it. What is ambiguous is refused."""

import codecs
import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eEdD][+-]?[0-9]+)?")
_MISSING = re.compile(
    r"|na|#?n/a|null|none|missing|[+-]?(q?nanq?(\(\w*\))?|1\.#(ind|[qs]nan)0*)|#num!|#div/0!"
)
_INFINITE = re.compile(r"[+-]?(inf|infinity|∞|1\.#inf0*)")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_PLAIN = re.compile(r"[0-9eE+\-.,\n]*")


class Table(NamedTuple):
    names: list[str] | None
    """From the header, if there is one."""
    values: Array
    lines: list[int]
    """Each row's line in the text, counted from 1."""


def decode(data: bytes, charset: str | None = None) -> str:
    """By byte-order mark, then `charset`, then UTF-16 if it has NULs, UTF-8 if it can be, or cp1252."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), charset)
    if encoding is None and b"\0" in data[:64]:
        encoding = "utf-16-be" if data[:64:2].count(0) > data[1:64:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except (ValueError, LookupError):
        if encoding is not None:
            raise InputError(
                "invalid_table", f"the text isn't valid {encoding:.40}: save it as UTF-8"
            ) from None
        text = data.decode("cp1252", errors="replace")
    return text.removeprefix("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def parse_number(cell: str) -> float | None:
    """With a decimal point or comma, and any spelling of NaN and infinity. `None` if it isn't a number."""
    cell = cell.strip().replace("\u2212", "-").lower()
    if _NUMBER.fullmatch(cell):
        return float(cell.replace(",", ".").replace("d", "e"))
    if _INFINITE.fullmatch(cell):
        return -np.inf if cell.startswith("-") else np.inf
    return np.nan if _MISSING.fullmatch(cell) else {"true": 1.0, "false": 0.0}.get(cell)


def read_table(data: bytes, expected: Sequence[str] = (), charset: str | None = None) -> Table:
    """A first row of `expected` names is a header, even if they look like numbers."""
    text = decode(data, charset)
    numbered = [(i, line) for i, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;"\xa0')]
    known = set(expected)
    commented = [(i, line) for i, line in numbered if line.lstrip().startswith("#")]
    comments = {i for i, line in commented if not _starts_with_a_cell(line, known)}
    numbered = [(i, line) for i, line in numbered if i not in comments]
    if not numbered:
        return Table(None, np.empty((0, 0)), [])
    delimiter = _delimiter(numbered[-1][1], known)
    names, first = _header(numbered, delimiter, known)
    body = numbered[first:]
    values = _plain_rows(body) if delimiter == "," else None
    if values is None or (names and values.shape[1] != len(names)):
        values = _rows(body, delimiter, names)
    return Table(names, values, [i for i, _ in body])


def _starts_with_a_cell(line: str, known: set[str]) -> bool:
    first = re.split("[,;\t]", line.strip(), maxsplit=1)[0]
    return first in known or parse_number(first) is not None


def _delimiter(last_line: str, known: set[str]) -> str:
    bare = re.sub(r'"[^"]*"', "0", last_line).strip(" ")
    if bare in known:
        return ","
    found = next((mark for mark in ";\t|" if mark in bare), None)
    return found or (" " if re.search(r"[^,\s] +[^,\s]", bare) else ",")


def _cells(number: int, line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError("invalid_table", f"line {number} can't be split into cells: {error}") from None
    return [cell.strip() for cell in cells]


def _header(numbered: list[tuple[int, str]], delimiter: str, known: set[str]) -> tuple[list[str] | None, int]:
    """The last row of text before the numbers, below any title, and where the numbers begin."""
    names = None
    for at, (number, line) in enumerate(numbered):
        cells = _cells(number, line, delimiter)
        while cells and not cells[-1]:
            cells.pop()
        if known and known <= set(cells) and len(set(cells)) == len(cells):
            return cells, at + 1
        numeric = [parse_number(cell) is not None for cell in cells if cell]
        if numeric and (numeric[0] or 2 * sum(numeric) > len(numeric)):
            return names, at
        if names and len(names) == len(cells) > 1 and any(numeric):
            return names, at
        names = cells
    return names, len(numbered)


def _plain_rows(body: list[tuple[int, str]]) -> Array | None:
    """The usual case, by numpy's parser."""
    lines = [line for _, line in body]
    if not lines or not _PLAIN.fullmatch("\n".join(lines)):
        return None
    try:
        return np.loadtxt(lines, delimiter=",", ndmin=2)
    except ValueError:
        return None


def _rows(body: list[tuple[int, str]], delimiter: str, names: list[str] | None) -> Array:
    rows = [_cells(number, line, delimiter) for number, line in body]
    width = len(names or ()) or max((i + 1 for row in rows for i, cell in enumerate(row) if cell), default=0)
    for (number, _), row in zip(body, rows, strict=True):
        if len(row) < width or any(row[width:]):
            others = "the header has" if names else "other lines have"
            raise InputError("invalid_table", f"line {number} has {len(row)} cells, but {others} {width}")
    values = np.empty((len(rows), width))
    commas: list[tuple[int, str]] = []
    points = False
    for i, ((number, _), row) in enumerate(zip(body, rows, strict=True)):
        for j, cell in enumerate(row[:width]):
            value = parse_number(cell)
            if value is None:
                column = repr(names[j]) if names else j + 1
                raise InputError(
                    "invalid_table", f"line {number}, column {column}: {cell!r:.40} isn't a number"
                )
            values[i, j] = value
            points |= "." in cell and "#" not in cell
            if "," in cell:
                commas.append((number, cell))
    if commas and (points or (delimiter != ";" and all(_GROUPED.fullmatch(cell) for _, cell in commas))):
        raise InputError(
            "invalid_table",
            f"line {commas[0][0]}: the comma in {commas[0][1]!r} could mark decimals or thousands: "
            "write every number with a decimal point and no thousands separator",
        )
    return values
