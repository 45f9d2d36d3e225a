"""A table that comes in pieces, cut anywhere."""

from collections.abc import Callable, Sequence

import numpy as np

from halfwidth_core.formats.tables.body import Block, Body, Bulk, join_blocks, parse_with_numpy
from halfwidth_core.formats.tables.cells import comment_in, is_blank, split
from halfwidth_core.formats.tables.heading import Heading, Preamble
from halfwidth_core.formats.tables.lines import Lines, text_of
from halfwidth_core.formats.tables.words import ColumnKinds, TextColumn

_MAX_ROWS_HELD = 25
"""A column that has had no value by then is taken to hold numbers."""


class TableReader:
    """Reads a table from bytes that come in pieces.

    Args:
        expected: Names that make a line the header, even if they look like numbers.
        charset: The encoding, if it is known.
        bulk: The quick parser, for stretches of plain numbers.
        holds_labels: Without it the table is strict, and every cell must be a number. With it the table is a
            sampler's log, which may have columns of text and marks such as `--`. It says from its name
            whether a column of text holds labels, which are then numbered.
    """

    def __init__(
        self,
        expected: Sequence[str] = (),
        charset: str | None = None,
        bulk: Bulk = parse_with_numpy,
        holds_labels: Callable[[str], bool] | None = None,
    ) -> None:
        self._lines = Lines(charset)
        self._preamble = Preamble(expected, words=holds_labels is not None)
        self._bulk = bulk
        self._holds_labels = holds_labels
        self._known = set(expected)
        self._held: list[tuple[int, bytes]] = []
        """The numbered lines that may turn out to be rows, until the body can take them."""
        self._layout: Heading | None = None
        self._kinds: ColumnKinds | None = None
        self._body: Body | None = None

    @property
    def heading(self) -> Heading | None:
        """Known once the first rows have been given."""
        return self._layout if self._body else None

    @property
    def text_columns(self) -> dict[int, TextColumn]:
        """By their position among the names."""
        return self._kinds.text if self._kinds else {}

    def feed(self, data: bytes, last: bool = False) -> Block:
        """The rows and comments that `data` completes. With `last`, the final line needs no line end."""
        first = self._lines.count + 1
        whole = self._lines.feed(data, last)
        count = self._lines.count + 1 - first
        if last and self._lines.rest:
            whole += self._lines.rest + b"\n"
            count += 1
            self._lines.rest = b""
        at = 0
        blocks = [_only_comments([])]
        while self._body is None and count:
            end = whole.index(b"\n", at)
            blocks.append(self._take_early_line(first, whole[at:end]))
            at = end + 1
            first += 1
            count -= 1
        if self._body:
            blocks.append(self._body.read(whole[at:], first, count))
        elif last:
            blocks.append(self.flush())
        return join_blocks(blocks)

    def flush(self) -> Block:
        """The first rows of a short log, which were held back until more would show what its columns are."""
        if self._layout is None and (heading := self._preamble.settle()):
            self._lay_out(heading)
        if self._body or self._layout is None:
            return _only_comments([])
        return self._begin_body(self._layout)

    def _take_early_line(self, number: int, raw: bytes) -> Block:
        """Take a line that comes before the body has begun."""
        text = text_of(raw)
        comment = comment_in(text, self._known)
        if self._held or (comment is None and not is_blank(text)):
            self._held.append((number, raw))
        if self._layout:
            self._see_kinds(self._layout, number, text)
        elif heading := self._preamble.add(number, raw):
            self._lay_out(heading)
        undecided = self._kinds and self._kinds.undecided and len(self._held) < _MAX_ROWS_HELD
        if self._layout and not undecided:
            return self._begin_body(self._layout)
        return _only_comments([] if comment is None else [(number, comment)])

    def _lay_out(self, heading: Heading) -> None:
        self._layout = heading
        self._held = [(number, raw) for number, raw in self._held if number >= heading.first_row]
        if self._holds_labels and heading.names:
            self._kinds = ColumnKinds(heading.names, self._holds_labels)
            for number, raw in self._held:
                self._see_kinds(heading, number, text_of(raw))

    def _see_kinds(self, heading: Heading, number: int, text: str) -> None:
        if self._kinds and not is_blank(text) and comment_in(text) is None:
            cells = split(text, heading.delimiter) or []
            self._kinds.see(number, cells[heading.row_names != "none" :])

    def _begin_body(self, heading: Heading) -> Block:
        self._body = Body(heading, self._bulk, self.text_columns if self._holds_labels else None)
        held = [raw + b"\n" for _, raw in self._held]
        self._held = []
        return self._body.read(b"".join(held), heading.first_row, len(held))

    def open_line(self) -> int | None:
        """The number of the line that has begun and not ended, if it has anything but a comment."""
        text = text_of(self._lines.rest).strip(" \t\x1a")
        return self._lines.count + 1 if text and comment_in(text) is None else None

    def is_cut_short(self) -> bool:
        """Whether that line is plainly less than a row."""
        return self._body is not None and self._body.is_cut_short(text_of(self._lines.rest.rstrip(b"\x1a")))

    def lone_header(self) -> list[str] | None:
        """The names, when the text has ended with no row. Rows that have words in them are refused here."""
        return self._preamble.lone_header()


def _only_comments(comments: list[tuple[int, str]]) -> Block:
    return Block(np.empty((0, 0)), np.empty(0, int), comments)
