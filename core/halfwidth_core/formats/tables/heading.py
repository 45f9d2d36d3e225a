"""Finds a table's layout: where its rows begin, what separates the cells, and the column names.

Only the first rows and the lines above them are used, so a file that is still growing gets the same layout as
it will when it is complete.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from halfwidth_core.formats.tables.cells import (
    DELIMITERS,
    comment_in,
    filled_cells,
    is_blank,
    is_numeral,
    line_error,
    not_a_number,
    parse_number,
)
from halfwidth_core.formats.tables.headers import (
    Line,
    MixedRows,
    find_mixed_rows,
    header_in_comments,
    possible_splits,
    refuse_stacked_header,
)
from halfwidth_core.formats.tables.lines import FALLBACK_CHARSET, is_utf8, text_of

_MAX_TITLE_LINES = 200
"""Text with no row of numbers in this many lines is refused, so that it isn't searched to its end."""
_MAX_COMMENTS = 200
"""How many of the first comments are kept as possible headers. The last one is kept too."""
_ROWS_AFTER_A_NUMBER = 5
_ROWS_AFTER_A_WORD = 20
"""How many rows that mix words and numbers show that a table has begun.

More are needed if the first cell is a word, since settings above a table often have a word and then a number.
"""


class Heading(NamedTuple):
    """The layout of a table."""

    delimiter: str
    width: int
    """Cells in a row, with any row name."""
    names: list[str] | None = None
    """The column names, without that of the row names. `None` if there is no header."""
    line: int = 0
    """The line of the header, or 0 if there is none."""
    row_names: Literal["none", "unnamed", "implied"] = "none"
    """Whether rows begin with a name: under an empty header cell, or implied by a header one name short."""
    guessed: str | None = None
    """The encoding that the names were read in, if it is a guess."""
    rival: int | None = None
    """The line of another comment that could be the header."""
    first_row: int = 0
    """The line of the first row."""
    title: str = ""
    """The nearest line above the header that isn't a comment."""


def _best_split(text: str) -> tuple[str, list[str]]:
    """The delimiter that turns the largest share of the line's cells into numbers, and those cells."""

    def numeric_share(candidate: tuple[str, list[str]]) -> float:
        delimiter, cells = candidate
        is_number = [parse_number(cell) is not None for cell in cells]
        # Any sentence has spaces, so they are a delimiter only between numbers, or after a quoted row name.
        after_row_name = is_number[1:] if text.startswith('"') else is_number
        if delimiter == " " and not all(after_row_name):
            return 0
        return sum(is_number) / max(len(cells), 1)

    present = [delimiter for delimiter in DELIMITERS if delimiter in text.strip(" ")] or [","]
    return max(((delimiter, filled_cells(text, delimiter)) for delimiter in present), key=numeric_share)


class HeadingFinder:
    """Takes a table's first lines one by one, until it knows the heading.

    Args:
        expected: Names that make a line the header, even if they look like numbers.
        words: Whether rows may have words in them. The heading may then be known only some rows late.
    """

    def __init__(self, expected: Sequence[str] = (), words: bool = False) -> None:
        self._expected = set(expected)
        self._allows_words = words
        self._text_lines: list[Line] = []
        """The lines so far that are neither blank nor comments."""
        self._comments: list[Line] = []
        self._has_expected_header = False
        self._likely_rows: MixedRows | None = None
        """The best guess at the first rows, should a malformed line cut them short."""

    def add(self, number: int, raw: bytes) -> Heading | None:
        """Take the line numbered `number`. Returns the heading if this line shows that the rows have
        begun."""
        text = text_of(raw)
        if is_blank(text):
            return None
        if (comment := comment_in(text, self._expected)) is not None:
            if comment:
                # Of very many comments, the first ones and the last are kept.
                self._comments[_MAX_COMMENTS:] = [Line(number, comment, is_utf8(raw))]
            return None
        line = Line(number, text, is_utf8(raw))
        delimiter, cells = _best_split(text)
        if self._has_expected_header:
            return self._heading(line, delimiter, cells)
        self._has_expected_header = self._expected_names(text) is not None
        is_row = not self._has_expected_header and self._is_row(delimiter, cells, text)
        mixed = None
        if self._allows_words and not (is_row and self._has_a_header(delimiter, len(cells))):
            mixed = find_mixed_rows([*self._text_lines, line], self._comments)
        if is_row and mixed is None:
            return self._heading(line, delimiter, cells)
        self._text_lines.append(line)
        if mixed:
            row_count = len(self._text_lines) - mixed.start
            if row_count >= _ROWS_AFTER_A_NUMBER:
                self._likely_rows = mixed
            needed = _ROWS_AFTER_A_NUMBER if is_numeral(mixed.cells[0]) else _ROWS_AFTER_A_WORD
            if row_count >= needed or (is_row and delimiter == mixed.delimiter):
                return self._heading_of_mixed_rows(mixed)
        elif len(self._text_lines) > _MAX_TITLE_LINES:
            self.lone_header()  # Raises a more exact error if a word spoilt a row.
            raise line_error(number, f"is reached with no row of numbers: {text!r:.60}")
        return None

    def finish(self) -> Heading | None:
        """At the end of the text, accept rows with words that were too few for `add` to be sure of."""
        mixed = self._likely_rows or (
            find_mixed_rows(self._text_lines, self._comments) if self._allows_words else None
        )
        return self._heading_of_mixed_rows(mixed) if mixed else None

    def lone_header(self) -> list[str] | None:
        """The column names of a text that ended with no row of numbers."""
        if not self._text_lines:
            return None
        if names := self._expected_names(self._text_lines[-1].text):
            self._refuse_rows_with_words(len(names), self._text_lines[:-1])
            return names if names[0] else names[1:]
        cells = _best_split(self._text_lines[-1].text)[1]
        self._refuse_rows_with_words(len(cells), self._text_lines, share=0)
        return cells

    def _expected_names(self, text: str) -> list[str] | None:
        """The line's names, if they include all the expected ones and none comes twice."""
        if not self._expected:
            return None
        for names in (*possible_splits(text, ","), [text.strip()]):
            if self._expected <= set(names) and len(set(names)) == len(names):
                return names
        return None

    def _is_row(self, delimiter: str, cells: list[str], text: str) -> bool:
        """Whether the cells are a row of numbers, perhaps after a row name."""
        if not cells or any(parse_number(cell) is None for cell in cells[1:]):
            return False
        if parse_number(cells[0]) is not None:
            # pandas numbers the columns of a frame that has no names.
            numbered = len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]
            return not numbered or bool(self._text_lines or self._expected)
        # The first cell is a word. It is a row name if the header has no name for it, or an empty one.
        above = filled_cells(self._text_lines[-1].text, delimiter) if self._text_lines else []
        if len(above) == len(cells) - 1:
            return len(above) > 1 or (len(above) == 1 and text.startswith('"'))
        return len(above) == len(cells) > 1 and not above[0] and any(map(is_numeral, cells[1:]))

    def _has_a_header(self, delimiter: str, width: int) -> bool:
        """Whether the last line of text names `width` columns, or with no such line a comment does."""
        if self._text_lines:
            return self._is_under_a_header(delimiter, width)
        return header_in_comments(self._comments, delimiter, width) is not None

    def _is_under_a_header(self, delimiter: str, width: int) -> bool:
        """Whether the last line has `width` names, none of which is a number."""
        splits = possible_splits(self._text_lines[-1].text, delimiter) if self._text_lines else ()
        return any(len(names) == width and not any(map(is_numeral, names)) for names in splits)

    def _heading_of_mixed_rows(self, mixed: MixedRows) -> Heading:
        first = self._text_lines[mixed.start]
        del self._text_lines[mixed.start :]
        self._comments = [comment for comment in self._comments if comment.number < first.number]
        return self._heading(first, mixed.delimiter, mixed.cells)

    def _heading(self, row: Line, delimiter: str, cells: list[str]) -> Heading:
        """The heading of a table whose first row is `row`."""
        width = len(cells)
        commented = self._heading_from_comment(delimiter, width)
        if not self._text_lines or (commented.names and self._is_a_title(commented.line, delimiter, width)):
            heading = commented
        else:
            heading = self._heading_from_text(row.number, row.text, delimiter, width)
        titles = [line.text for line in self._text_lines if line.number < heading.line]
        return heading._replace(first_row=row.number, title=titles[-1] if titles else "")

    def _is_a_title(self, comment: int, delimiter: str, width: int) -> bool:
        """Whether the last line of text is no header, but a title above the comment on line `comment`."""
        last = self._text_lines[-1]
        if self._has_expected_header or last.number > comment or self._is_under_a_header(delimiter, width):
            return False
        cells = filled_cells(last.text, delimiter)
        return len(cells) == 1 or (delimiter == " " and len(cells) not in (width - 1, width))

    def _heading_from_text(self, number: int, text: str, delimiter: str, width: int) -> Heading:
        """The heading whose header is the last line of text. `number` and `text` are the first row's."""
        header = self._text_lines[-1]
        names = self._expected_names(header.text) if self._has_expected_header else None
        if names is None:
            refuse_stacked_header(self._text_lines, delimiter, width)
            # A title can have as many words as there are columns, so split at spaces only if the rows are.
            fitting = (names for names in possible_splits(header.text, delimiter) if len(names) == width > 1)
            names = next(possible_splits(header.text, delimiter))
            if len(names) != width - 1 or width == 2:
                names = next((other for other in fitting if other != header.text.split()), names)
            self._refuse_rows_with_words(max(width, len(names)), self._text_lines[:-1])
            self._refuse_doubtful_names(names, delimiter)
        else:
            self._refuse_rows_with_words(len(names), self._text_lines[:-1])
        if len(names) > 1 and delimiter not in text:
            delimiter = _best_split(header.text)[0]
        if len(names) == 1 and delimiter == "," and width == 2 and is_numeral(text.strip()):
            raise line_error(
                number,
                f": the comma in {text.strip()!r:.40} could mark decimals or a second column: "
                "write the numbers with a decimal point, or name both columns",
            )
        guessed = None if header.utf8 else FALLBACK_CHARSET
        if names and not names[0]:
            return Heading(delimiter, len(names), names[1:], header.number, "unnamed", guessed)
        if len(names) == width - 1:
            return Heading(delimiter, width, names, header.number, "implied", guessed)
        return Heading(delimiter, len(names), names, header.number, "none", guessed)

    def _heading_from_comment(self, delimiter: str, width: int) -> Heading:
        """The heading whose header is a comment, or one with no names if no comment fits."""
        header = header_in_comments(self._comments, delimiter, width, self._expected)
        if header is None:
            return Heading(delimiter, width)
        guessed = None if header.line.utf8 else FALLBACK_CHARSET
        return Heading(
            delimiter, width, header.names, header.line.number, guessed=guessed, rival=header.rival
        )

    def _refuse_doubtful_names(self, names: list[str], delimiter: str) -> None:
        """Refuse a header that could be a row, could be a line of units, or leaves a column unnamed."""
        header = self._text_lines[-1]
        if any(map(is_numeral, names)) and names[0]:
            self._refuse_rows_with_words(len(names), self._text_lines[-2:], share=0)
        if len(self._text_lines) > 1 and (above := self._text_lines[-2]).number == header.number - 1:
            upper = filled_cells(above.text, delimiter if len(names) > 1 else " ")
            # Units below the names may leave cells empty.
            fits = len(upper) == len(names) or (len(upper) > len(names) and not all(names))
            if fits and all(upper[1:]):
                raise line_error(
                    above.number,
                    f"and line {header.number} could each be the header: remove one, "
                    "or put a blank line below the title",
                )
        if not names or not all(names[1:]):
            column = names.index("", 1) + 1 if names else 1
            raise line_error(header.number, f"is the header, but gives column {column} no name")

    def _refuse_rows_with_words(self, width: int, lines: list[Line], share: float = 0.5) -> None:
        """Refuse a row with a word in it, which would otherwise be dropped as a title or a header.

        A line counts as a row if it has `width` cells, of which more than `share` are numbers.
        """
        for above, line in zip([None, *lines], lines, strict=False):
            delimiter, cells = _best_split(line.text)
            if len(cells) == width and sum(map(is_numeral, cells)) > share * width:
                names = filled_cells(above.text, delimiter) if above else []
                for i, cell in enumerate(cells):
                    if parse_number(cell) is None:
                        raise not_a_number(line.number, names[i] if len(names) == width else i + 1, cell)
