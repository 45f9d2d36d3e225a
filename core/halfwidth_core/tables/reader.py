"""A table that comes in pieces, cut anywhere."""

from collections.abc import Sequence

import numpy as np

from halfwidth_core.tables.body import Block, Body, Bulk, by_numpy, join_blocks
from halfwidth_core.tables.cells import comment_in
from halfwidth_core.tables.heading import Heading, Preamble
from halfwidth_core.tables.lines import Lines, text_of


class TableReader:
    def __init__(
        self, expected: Sequence[str] = (), charset: str | None = None, bulk: Bulk = by_numpy
    ) -> None:
        self._lines, self._preamble, self._bulk = Lines(charset), Preamble(expected), bulk
        self._body: Body | None = None
        self._known = set(expected)
        self.heading: Heading | None = None
        """Known from the first row of numbers on."""

    def feed(self, data: bytes, last: bool = False) -> Block:
        """The rows and comments that `data` completes. With `last`, the final line needs no line end."""
        first = self._lines.count + 1
        whole = self._lines.feed(data, last)
        count = self._lines.count + 1 - first
        if last and self._lines.rest:
            whole, count, self._lines.rest = whole + self._lines.rest + b"\n", count + 1, b""
        at, comments = 0, []
        while self._body is None and count:
            end = whole.index(b"\n", at)
            self.heading = self._preamble.add(first, whole[at:end])
            if self.heading:
                self._body = Body(self.heading, self._bulk)
                break
            if (comment := comment_in(text_of(whole[at:end]), self._known)) is not None:
                comments.append((first, comment))
            at, first, count = end + 1, first + 1, count - 1
        above = Block(np.empty((0, 0)), np.empty(0, int), comments)
        return join_blocks([above, self._body.read(whole[at:], first, count)]) if self._body else above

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
