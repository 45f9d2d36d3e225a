"""Parses the rows of a table.

Stretches of lines that hold only plain numbers go to a fast parser. All other lines are parsed a cell at a
time, which is slow but handles comments, quotes and missing values, and can say what is wrong.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.errors import InputError
from halfwidth_core.formats.tables.cells import (
    comment_in,
    is_blank,
    is_numeral,
    line_error,
    not_a_number,
    parse_number,
    split,
)
from halfwidth_core.formats.tables.heading import Heading
from halfwidth_core.formats.tables.lines import text_of
from halfwidth_core.formats.tables.words import TextColumn, is_placeholder

BulkParser = Callable[[bytes], Array]
"""Parses one number a line, exactly as `float` would, or raises `ValueError`."""

_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
"""A number such as `1,234`, whose comma could mark thousands as well as decimals."""
_NUMBER_BYTES = b"0123456789+-eE" + b"naifNI"
"""The bytes of a plain number, `nan` or `inf`, apart from the decimal mark."""
_MIN_BYTES_TO_HALVE = 2**10
"""A stretch this short is parsed by cell, since searching it for plain rows would cost more."""


class Block(NamedTuple):
    """Consecutive rows of a table, with the comments among them."""

    values: Array
    lines: Array
    """The line number of each row."""
    comments: list[tuple[int, str]]
    """The line number and text of each comment."""
    headers: tuple[int, ...] = ()
    """The lines on which the header comes again. Only a sampler's log may have any."""


def repeated_header(line: int) -> InputError:
    """The error for a header that comes again in a table that can't have been resumed."""
    return line_error(line, "repeats the header: keep each chain in a file of its own")


def join_blocks(blocks: Sequence[Block]) -> Block:
    """Concatenate one or more blocks. The rows aren't copied if only one block has any."""
    comments = [comment for block in blocks for comment in block.comments]
    headers = tuple(line for block in blocks for line in block.headers)
    with_rows = [block for block in blocks if len(block.lines)] or blocks[-1:]
    if len(with_rows) == 1:
        return with_rows[0]._replace(comments=comments, headers=headers)
    values = np.concatenate([block.values for block in with_rows])
    lines = np.concatenate([block.lines for block in with_rows])
    return Block(values, lines, comments, headers)


def parse_with_numpy(column: bytes) -> Array:
    """The default `BulkParser`."""
    return np.array(column.split(), dtype=float)


class Body:
    """Reads the lines from a table's first row on.

    Args:
        heading: The table's layout.
        bulk: The fast parser.
        text: The columns that hold text, by their position among the names. If it is `None` the table is
            strict, and a mark such as `--` is refused like any other word.
    """

    def __init__(
        self, heading: Heading, bulk: BulkParser, text: Mapping[int, TextColumn] | None = None
    ) -> None:
        self._strict = text is None
        self._text_columns = text or {}
        self._heading = heading
        self._bulk = bulk
        self._has_row_names = heading.row_names != "none"
        delimiter = heading.delimiter.encode()
        self._delimiter = delimiter
        self._row_separators = delimiter * (heading.width - 1) + b"\n"
        """What is left of a plain row once its numbers are deleted."""
        self._quoted_number = re.compile(rb'"(?<![^\n%b]")([\w.+-]++)"(?=[\n%b])' % (delimiter, delimiter))
        self._to_column = bytes.maketrans(b"," + delimiter, b".\n")
        """A translation that puts each cell on its own line, and turns decimal commas into points."""
        self._seen_point = False
        self._first_comma: tuple[int, str] | None = None
        """The line and text of the first number that had a comma."""
        self._comma_is_decimal = heading.delimiter == ";"
        self._last_row_name = -np.inf

    def read(self, data: bytes, first_line: int, count: int) -> Block:
        """Parse `data`, which holds `count` whole lines and begins at line number `first_line`."""
        block = join_blocks(list(self._parse_stretches(data, first_line, count)))
        if self._first_comma and not self._comma_is_decimal:
            raise self._doubtful_comma(*self._first_comma)
        if not self._has_row_names:
            return block
        self._check_row_names(block.values[:, 0], block.lines)
        return block._replace(values=block.values[:, 1:])

    def is_cut_short(self, line: str) -> bool:
        """Whether a last line that has no line end stops before its last number does."""
        if is_blank(line) or comment_in(line) is not None:
            return False
        cells = split(line, self._heading.delimiter)
        width = self._heading.width
        if cells is None or len(cells) < width:
            return True
        if width - 1 - self._has_row_names in self._text_columns:
            return False
        start_of_number = re.fullmatch(r"[+-]?([0-9.,]*+([eE][+-]?)?|n|in?)", cells[-1])
        return len(cells) == width and start_of_number is not None and not is_numeral(cells[-1])

    def _parse_stretches(self, data: bytes, first_line: int, count: int) -> Iterator[Block]:
        """Try the fast parser on all the lines. If they aren't all plain, try each half in the same way."""
        if self._text_columns:
            yield self._parse_by_cell(data, first_line)
        elif (values := self._parse_fast(data, count)) is not None:
            yield Block(values, np.arange(first_line, first_line + count), [])
        elif count < 2 or len(data) <= _MIN_BYTES_TO_HALVE:
            yield self._parse_by_cell(data, first_line)
        else:
            middle = data.rfind(b"\n", 0, len(data) // 2) + 1 or data.find(b"\n") + 1
            lines_above = data.count(b"\n", 0, middle)
            yield from self._parse_stretches(data[:middle], first_line, lines_above)
            yield from self._parse_stretches(data[middle:], first_line + lines_above, count - lines_above)

    def _parse_fast(self, data: bytes, count: int) -> Array | None:
        """Parse lines that hold only plain numbers. Returns `None` if any line holds something else.

        Only the decimal mark that `_parse_by_cell` has already seen counts as plain. A table that mixes
        points and commas therefore reaches that method, which refuses it.
        """
        decimal = self._decimal_mark()
        allowed = _NUMBER_BYTES + decimal.replace(self._delimiter, b"")
        width = self._heading.width
        if not count or len(data) < 2 * count * width:
            return None
        if data.translate(None, allowed) != self._row_separators * count:
            data = self._tidied(data)
            if data.translate(None, allowed) != self._row_separators * count:
                return None
        if decimal == b"," and re.search(rb",(?![0-9])", data):
            return None
        try:
            # An empty cell gives no number, and so the wrong shape.
            return self._bulk(data.translate(self._to_column)).reshape(count, width)
        except ValueError:
            return None

    def _decimal_mark(self) -> bytes:
        """The table's decimal mark, which is empty until a number has shown it."""
        if self._seen_point:
            return b"."
        return b"," if self._first_comma and self._comma_is_decimal else b""

    def _tidied(self, data: bytes) -> bytes:
        """The lines without padding, trailing separators, or quotes round single numbers."""
        delimiter = self._delimiter
        if delimiter == b" ":
            data = b"\n".join(b" ".join(line.split()) for line in data.split(b"\n"))
        else:
            data = data.replace(delimiter + b" ", delimiter).replace(delimiter + b"\n", b"\n")
        return self._quoted_number.sub(rb"\1", data) if b'"' in data else data

    def _parse_by_cell(self, data: bytes, first_line: int) -> Block:
        rows = []
        lines = []
        comments = []
        headers = []
        for number, line in enumerate(map(text_of, data.split(b"\n")), first_line):
            if (comment := comment_in(line)) is not None:
                comments.append((number, comment))
            elif self._is_header(line):
                if self._strict:
                    raise repeated_header(number)
                headers.append(number)
            elif not is_blank(line) and not self._is_title(line):
                rows.append(self._parse_row(number, line))
                lines.append(number)
        values = np.array(rows, dtype=float).reshape(-1, self._heading.width)
        return Block(values, np.array(lines, dtype=int), comments, tuple(headers))

    def _is_header(self, line: str) -> bool:
        """Whether the line is the header again.

        A sampler that was killed may have left part of a row, which the header then follows on the same line.
        """
        names = self._heading.names
        if not names or names[-1] not in line or all(map(is_numeral, names)):
            return False
        cells = [cell for cell in split(line, self._heading.delimiter) or () if cell][-len(names) :]
        if len(names) == 1:
            return cells == names
        return len(cells) == len(names) and cells[0].endswith(names[0]) and cells[1:] == names[1:]

    def _is_another_header(self, cells: list[str]) -> bool:
        """Whether the cells begin as the header does, and have no number among them."""
        names = self._heading.names or []
        return cells[:1] == names[:1] and all(parse_number(cell) is None for cell in cells if cell)

    def _is_title(self, line: str) -> bool:
        """Whether a log repeats MrBayes's line with the run's ID. Another run would have another ID."""
        return not self._strict and line.startswith("[ID:") and line == self._heading.title

    def _parse_row(self, number: int, line: str) -> list[float]:
        width = self._heading.width
        names = self._heading.names
        cells = split(line, self._heading.delimiter)
        if cells is None:
            raise line_error(number, "can't be split into cells: its quotes don't pair up")
        if line.lstrip(' "').startswith("TABLE NO."):
            raise line_error(
                number, "begins another table: keep only the table of the MCMC step in this file"
            )
        if line.startswith("[ID:") or self._is_another_header(cells):
            raise line_error(number, "begins another run, with another header: give each a file of its own")
        if len(cells) < width or any(cells[width:]):
            model = "the header" if names and self._heading.row_names != "implied" else "the first row"
            noun = "cell" if len(cells) == 1 else "cells"
            raise line_error(number, f"has {len(cells)} {noun}, but {model} has {width}")
        row = []
        if self._has_row_names:
            label = parse_number(cells[0])
            row.append(np.nan if label is None else label)
        for i, cell in enumerate(cells[self._has_row_names : width]):
            if i in self._text_columns:
                row.append(self._text_columns[i].value_of(cell))
            elif (value := parse_number(cell)) is not None:
                row.append(value)
                if "#" not in cell:
                    self._note_decimal_mark(number, cell)
            elif is_placeholder(cell) and not self._strict:
                row.append(np.nan)
            else:
                raise not_a_number(number, names[i] if names else i + 1, cell)
        return row

    def _note_decimal_mark(self, number: int, cell: str) -> None:
        """Record which decimal mark the cell uses, and refuse a table that uses both."""
        self._seen_point |= "." in cell
        if "," in cell:
            self._first_comma = self._first_comma or (number, cell)
            self._comma_is_decimal |= not _THOUSANDS.fullmatch(cell)
        if self._seen_point and self._first_comma:
            because = f", as line {number} has a point" if "." in cell else ""
            raise self._doubtful_comma(*self._first_comma, because)

    def _doubtful_comma(self, number: int, cell: str, because: str = "") -> Exception:
        return line_error(
            number,
            f": the comma in {cell!r:.40} could mark decimals or thousands{because}: "
            "write every number with a decimal point and no thousands separator",
        )

    def _check_row_names(self, row_names: Array, lines: Array) -> None:
        """Refuse row names that aren't words or row numbers: they are a column whose name is missing."""
        is_number = np.isfinite(row_names)
        numbers = row_names[is_number]
        wrong = numbers != np.floor(numbers)
        if self._heading.row_names == "implied" and len(numbers):
            wrong |= numbers <= np.concatenate([[self._last_row_name], numbers[:-1]])
            self._last_row_name = numbers[-1]
        if wrong.any():
            first_wrong = wrong.argmax()
            raise line_error(
                int(lines[is_number][first_wrong]),
                f"has {self._heading.width} cells, but the header on line {self._heading.line} names "
                f"{self._heading.width - 1}, and {numbers[first_wrong]:g} doesn't number the row: "
                "give every column a name",
            )
