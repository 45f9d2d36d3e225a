"""Reads a table from bytes that arrive in pieces, which may be cut anywhere."""

from collections.abc import Callable, Sequence

import numpy as np

from halfwidth_core.formats.tables.body import Block, Body, BulkParser, join_blocks, parse_with_numpy
from halfwidth_core.formats.tables.cells import comment_in, is_blank, split
from halfwidth_core.formats.tables.heading import Heading, HeadingFinder
from halfwidth_core.formats.tables.lines import LineSplitter, text_of
from halfwidth_core.formats.tables.words import ColumnKinds, TextColumn

_MAX_ROWS_HELD = 25
"""A column that has had no value by then is taken to hold numbers."""


class TableReader:
    """Reads a table from bytes that come in pieces.

    Args:
        expected: Names that make a line the header, even if they look like numbers.
        charset: The encoding, if it is known.
        bulk: The fast parser, for stretches of plain numbers.
        holds_labels: Pass this to read a sampler's log, which may have columns of text and marks such as
            `--`. Given the name of a text column, it says whether to number its values as labels. Without
            it, every cell must be a number.
    """

    def __init__(
        self,
        expected: Sequence[str] = (),
        charset: str | None = None,
        bulk: BulkParser = parse_with_numpy,
        holds_labels: Callable[[str], bool] | None = None,
    ) -> None:
        self._lines = LineSplitter(charset)
        self._finder = HeadingFinder(expected, words=holds_labels is not None)
        self._bulk = bulk
        self._holds_labels = holds_labels
        self._expected = set(expected)
        self._held: list[tuple[int, bytes]] = []
        """The numbered lines that may turn out to be rows, until the body can take them."""
        self._heading: Heading | None = None
        self._kinds: ColumnKinds | None = None
        self._body: Body | None = None

    @property
    def heading(self) -> Heading | None:
        """The table's layout, or `None` until the first rows have been returned."""
        return self._heading if self._body else None

    @property
    def text_columns(self) -> dict[int, TextColumn]:
        """The columns that hold text, by their position among the names."""
        return self._kinds.text if self._kinds else {}

    def feed(self, data: bytes, last: bool = False) -> Block:
        """The rows and comments that `data` completes. With `last`, the final line needs no line end."""
        line_number = self._lines.count + 1
        whole = self._lines.feed(data, last)
        count = self._lines.count + 1 - line_number
        if last and self._lines.rest:
            whole += self._lines.rest + b"\n"
            count += 1
            self._lines.rest = b""
        offset = 0
        blocks = [_only_comments([])]
        while self._body is None and count:
            end = whole.index(b"\n", offset)
            blocks.append(self._take_early_line(line_number, whole[offset:end]))
            offset = end + 1
            line_number += 1
            count -= 1
        if self._body:
            blocks.append(self._body.read(whole[offset:], line_number, count))
        elif last:
            blocks.append(self.flush())
        return join_blocks(blocks)

    def flush(self) -> Block:
        """Return the rows that are being held until more rows show which columns are text.

        Call it when the text ends, since a short log may never have enough rows.
        """
        if self._heading is None and (heading := self._finder.finish()):
            self._set_heading(heading)
        if self._body or self._heading is None:
            return _only_comments([])
        return self._begin_body(self._heading)

    def _take_early_line(self, number: int, raw: bytes) -> Block:
        """Process one line while the layout or the kinds of the columns are still unknown."""
        text = text_of(raw)
        comment = comment_in(text, self._expected)
        if self._held or (comment is None and not is_blank(text)):
            self._held.append((number, raw))
        if self._heading:
            self._observe_kinds(self._heading, number, text)
        elif heading := self._finder.add(number, raw):
            self._set_heading(heading)
        undecided = self._kinds and self._kinds.undecided and len(self._held) < _MAX_ROWS_HELD
        if self._heading and not undecided:
            return self._begin_body(self._heading)
        return _only_comments([] if comment is None else [(number, comment)])

    def _set_heading(self, heading: Heading) -> None:
        self._heading = heading
        self._held = [(number, raw) for number, raw in self._held if number >= heading.first_row]
        if self._holds_labels and heading.names:
            self._kinds = ColumnKinds(heading.names, self._holds_labels)
            for number, raw in self._held:
                self._observe_kinds(heading, number, text_of(raw))

    def _observe_kinds(self, heading: Heading, number: int, text: str) -> None:
        if self._kinds and not is_blank(text) and comment_in(text) is None:
            cells = split(text, heading.delimiter) or []
            self._kinds.observe(number, cells[heading.row_names != "none" :])

    def _begin_body(self, heading: Heading) -> Block:
        """Start parsing rows, and return those that were held."""
        self._body = Body(heading, self._bulk, self.text_columns if self._holds_labels else None)
        held = [raw + b"\n" for _, raw in self._held]
        self._held = []
        return self._body.read(b"".join(held), heading.first_row, len(held))

    def open_line(self) -> int | None:
        """The number of the last line if it has no line end yet, unless it is blank or a comment."""
        text = text_of(self._lines.rest).strip(" \t\x1a")
        return self._lines.count + 1 if text and comment_in(text) is None else None

    def is_cut_short(self) -> bool:
        """Whether the last line, which has no line end, is clearly an incomplete row."""
        return self._body is not None and self._body.is_cut_short(text_of(self._lines.rest.rstrip(b"\x1a")))

    def lone_header(self) -> list[str] | None:
        """The column names of a text that ended with no row of numbers.

        Raises:
            InputError: If it has rows after all, which were passed over because they have words in them.
        """
        return self._finder.lone_header()


def _only_comments(comments: list[tuple[int, str]]) -> Block:
    return Block(np.empty((0, 0)), np.empty(0, int), comments)
