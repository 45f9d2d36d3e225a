"""A table's rows. A quick parser gets the stretches that hold nothing but plain numbers, and no others."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from halfwidth_core.arrays import Array
from halfwidth_core.formats.tables.cells import (
    comment_in,
    is_blank,
    is_numeral,
    not_a_number,
    parse_number,
    refusal,
    split,
)
from halfwidth_core.formats.tables.heading import Heading
from halfwidth_core.formats.tables.lines import text_of
from halfwidth_core.formats.tables.words import TextColumn, is_placeholder

Bulk = Callable[[bytes], Array]
"""Parses one number a line, exactly as `float` would, or raises `ValueError`."""

_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_IN_NUMBERS = b"0123456789+-eE" + b"naifNI"
_SHORT = 2**10
"""Bytes that aren't worth halving again in search of plain rows."""


class Block(NamedTuple):
    values: Array
    lines: Array
    """Each row's line."""
    comments: list[tuple[int, str]]


def join_blocks(blocks: Sequence[Block]) -> Block:
    comments = [comment for block in blocks for comment in block.comments]
    full = [block for block in blocks if len(block.lines)] or blocks[-1:]
    if len(full) == 1:
        return full[0]._replace(comments=comments)
    return Block(np.concatenate([b.values for b in full]), np.concatenate([b.lines for b in full]), comments)


def parse_with_numpy(column: bytes) -> Array:
    return np.array(column.split(), dtype=float)


class Body:
    """Reads the lines from a table's first row on.

    Args:
        heading: The table's layout.
        bulk: The quick parser.
        text: The columns that hold text, by their position among the names. If it is `None` the table is
            strict, and a mark such as `--` is refused like any other word.
    """

    def __init__(self, heading: Heading, bulk: Bulk, text: Mapping[int, TextColumn] | None = None) -> None:
        self._strict = text is None
        self._text = text or {}
        self._heading, self._bulk = heading, bulk
        self._labelled = heading.row_names != "none"
        self._mark = mark = heading.delimiter.encode()
        self._skeleton = mark * (heading.width - 1) + b"\n"
        self._quoted = re.compile(rb'"(?<![^\n%b]")([\w.+-]++)"(?=[\n%b])' % (mark, mark))
        self._to_column = bytes.maketrans(b"," + mark, b".\n")
        self._point = False
        self._comma: tuple[int, str] | None = None
        self._comma_is_decimal = heading.delimiter == ";"
        self._last_label = -np.inf

    def read(self, data: bytes, first: int, count: int) -> Block:
        """`data` is `count` whole lines, from line `first` on."""
        block = join_blocks(list(self._stretches(data, first, count)))
        if self._comma and not self._comma_is_decimal:
            raise self._doubtful_comma(*self._comma)
        if not self._labelled:
            return block
        self._check_row_names(block.values[:, 0], block.lines)
        return block._replace(values=block.values[:, 1:])

    def is_cut_short(self, line: str) -> bool:
        """Whether a last line that has no line end stops before its last number does."""
        if is_blank(line) or comment_in(line) is not None:
            return False
        cells, width = split(line, self._heading.delimiter), self._heading.width
        if cells is None or len(cells) < width:
            return True
        if width - 1 - self._labelled in self._text:
            return False
        begun = re.fullmatch(r"[+-]?([0-9.,]*+([eE][+-]?)?|n|in?)", cells[-1])
        return len(cells) == width and begun is not None and not is_numeral(cells[-1])

    def _stretches(self, data: bytes, first: int, count: int) -> Iterator[Block]:
        if self._text:
            yield self._careful(data, first)
        elif (values := self._plain(data, count)) is not None:
            yield Block(values, np.arange(first, first + count), [])
        elif count < 2 or len(data) <= _SHORT:
            yield self._careful(data, first)
        else:
            middle = data.rfind(b"\n", 0, len(data) // 2) + 1 or data.find(b"\n") + 1
            above = data.count(b"\n", 0, middle)
            yield from self._stretches(data[:middle], first, above)
            yield from self._stretches(data[middle:], first + above, count - above)

    def _plain(self, data: bytes, count: int) -> Array | None:
        """Only the decimal mark that `_careful` has met may occur, so that it meets the other one too."""
        decimal = b"." if self._point else b"," if self._comma and self._comma_is_decimal else b""
        allowed, width = _IN_NUMBERS + decimal.replace(self._mark, b""), self._heading.width
        if not count or len(data) < 2 * count * width:
            return None
        if data.translate(None, allowed) != self._skeleton * count:
            data = self._tidied(data)
            if data.translate(None, allowed) != self._skeleton * count:
                return None
        if decimal == b"," and re.search(rb",(?![0-9])", data):
            return None
        try:
            # An empty cell gives no number, and so the wrong shape.
            return self._bulk(data.translate(self._to_column)).reshape(count, width)
        except ValueError:
            return None

    def _tidied(self, data: bytes) -> bytes:
        """Without padding, a trailing separator, and quotes round single numbers."""
        mark = self._mark
        if mark == b" ":
            data = b"\n".join(b" ".join(line.split()) for line in data.split(b"\n"))
        else:
            data = data.replace(mark + b" ", mark).replace(mark + b"\n", b"\n")
        return self._quoted.sub(rb"\1", data) if b'"' in data else data

    def _careful(self, data: bytes, first: int) -> Block:
        rows, lines, comments = [], [], []
        for number, line in enumerate(map(text_of, data.split(b"\n")), first):
            if (comment := comment_in(line)) is not None:
                comments.append((number, comment))
            elif not is_blank(line):
                rows.append(self._row(number, line))
                lines.append(number)
        values = np.array(rows, dtype=float).reshape(-1, self._heading.width)
        return Block(values, np.array(lines, dtype=int), comments)

    def _row(self, number: int, line: str) -> list[float]:
        width, names = self._heading.width, self._heading.names
        cells = split(line, self._heading.delimiter)
        if cells is None:
            raise refusal(number, "can't be split into cells: its quotes don't pair up")
        if names and not all(map(is_numeral, names)) and [cell for cell in cells if cell] == names:
            raise refusal(number, "repeats the header: keep each chain in a file of its own")
        if line.lstrip(' "').startswith("TABLE NO."):
            raise refusal(number, "begins another table: keep only the table of the MCMC step in this file")
        if len(cells) < width or any(cells[width:]):
            others = (
                "the header has" if names and self._heading.row_names != "implied" else "the first row has"
            )
            raise refusal(number, f"has {len(cells)} cell{'s' * (len(cells) != 1)}, but {others} {width}")
        row = []
        if self._labelled:
            label = parse_number(cells[0])
            row.append(np.nan if label is None else label)
        for i, cell in enumerate(cells[self._labelled : width]):
            if i in self._text:
                row.append(self._text[i].value_of(cell))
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
        self._point |= "." in cell
        if "," in cell:
            self._comma = self._comma or (number, cell)
            self._comma_is_decimal |= not _GROUPED.fullmatch(cell)
        if self._point and self._comma:
            raise self._doubtful_comma(*self._comma, f", as line {number} has a point" * ("." in cell))

    def _doubtful_comma(self, number: int, cell: str, because: str = "") -> Exception:
        return refusal(
            number,
            f": the comma in {cell!r:.40} could mark decimals or thousands{because}: "
            "write every number with a decimal point and no thousands separator",
        )

    def _check_row_names(self, labels: Array, lines: Array) -> None:
        """Row names are words or whole numbers. Anything else is a column that has lost its name."""
        numbered = np.isfinite(labels)
        labels, lines = labels[numbered], lines[numbered]
        wrong = labels != np.floor(labels)
        if self._heading.row_names == "implied" and len(labels):
            wrong |= labels <= np.concatenate([[self._last_label], labels[:-1]])
            self._last_label = labels[-1]
        if wrong.any():
            raise refusal(
                int(lines[wrong.argmax()]),
                f"has {self._heading.width} cells, but the header on line {self._heading.line} names "
                f"{self._heading.width - 1}, and {labels[wrong.argmax()]:g} doesn't number the row: "
                "give every column a name",
            )
