"""Where a table's numbers begin, what separates them, and what the columns are called.

It is settled by the first rows and the lines above them, so a growing file reads as it will when whole.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from halfwidth_core.formats.tables.cells import (
    DELIMITERS,
    comment_in,
    filled,
    is_blank,
    is_numeral,
    not_a_number,
    parse_number,
    refusal,
)
from halfwidth_core.formats.tables.headers import (
    Line,
    WordyRows,
    header_in_comments,
    refuse_stacked_header,
    spellings,
    wordy_rows,
)
from halfwidth_core.formats.tables.lines import FALLBACK, is_utf8, text_of

_MAX_TITLES = 200
_MAX_COMMENTS = 200
_ROWS_AFTER_A_NUMBER = 5
_ROWS_AFTER_A_WORD = 20
"""How many rows with words in them show that a table has begun, by their first cell. Settings above a table
often begin with a word and go on with a number, and seldom begin with a number."""


class Heading(NamedTuple):
    delimiter: str
    width: int
    """Cells in a row, with any row name."""
    names: list[str] | None = None
    """Of the columns but for the row names."""
    line: int = 0
    """The header's."""
    row_names: Literal["none", "unnamed", "implied"] = "none"
    """They stand under an empty name, or are implied by a header that is one name short."""
    guessed: str | None = None
    """The encoding that the names were read in, if it is a guess."""
    rival: int | None = None
    """The line of another comment that could be the header."""
    first_row: int = 0
    """The line of the first row."""
    title: str = ""
    """The nearest line above the header that isn't a comment."""


def _likeliest(text: str) -> tuple[str, list[str]]:
    """The delimiter that makes most of the line numbers, and the cells that it gives."""

    def share(found: tuple[str, list[str]]) -> float:
        mark, cells = found
        numeric = [parse_number(cell) is not None for cell in cells]
        # Words have spaces between them in any table, so those count only between numbers.
        if mark == " " and not all(numeric[text.startswith('"') :]):
            return 0
        return sum(numeric) / max(len(cells), 1)

    marks = [mark for mark in DELIMITERS if mark in text.strip(" ")] or [","]
    return max(((mark, filled(text, mark)) for mark in marks), key=share)


class Preamble:
    """Takes a table's first lines one by one, until it knows the heading.

    Args:
        expected: Names that make a line the header, even if they look like numbers.
        words: Whether rows may have words in them. The heading may then be known only some rows late.
    """

    def __init__(self, expected: Sequence[str] = (), words: bool = False) -> None:
        self._known = set(expected)
        self._words = words
        self._texts: list[Line] = []
        self._comments: list[Line] = []
        self._named = False
        self._likely_rows: WordyRows | None = None
        """The best guess at the first rows, should a malformed line cut them short."""

    def add(self, number: int, raw: bytes) -> Heading | None:
        """The heading, if this line shows that the rows have begun."""
        text = text_of(raw)
        if is_blank(text):
            return None
        if (comment := comment_in(text, self._known)) is not None:
            if comment:
                # Of very many comments, the first ones and the last are kept.
                self._comments[_MAX_COMMENTS:] = [Line(number, comment, is_utf8(raw))]
            return None
        line = Line(number, text, is_utf8(raw))
        delimiter, cells = _likeliest(text)
        if self._named:
            return self._heading(line, delimiter, cells)
        self._named = self._expected_names(text) is not None
        is_row = not self._named and self._is_row(delimiter, cells, text)
        wordy = None
        if self._words and not (is_row and self._has_a_header(delimiter, len(cells))):
            wordy = wordy_rows([*self._texts, line], self._comments)
        if is_row and wordy is None:
            return self._heading(line, delimiter, cells)
        self._texts.append(line)
        if wordy:
            if len(self._texts) - wordy.start >= _ROWS_AFTER_A_NUMBER:
                self._likely_rows = wordy
            needed = _ROWS_AFTER_A_NUMBER if is_numeral(wordy.cells[0]) else _ROWS_AFTER_A_WORD
            if len(self._texts) - wordy.start >= needed or (is_row and delimiter == wordy.delimiter):
                return self._wordy_heading(wordy)
        elif len(self._texts) > _MAX_TITLES:
            self.lone_header()
            raise refusal(number, f"is reached with no row of numbers: {text!r:.60}")
        return None

    def settle(self) -> Heading | None:
        """The heading, if the text ends in rows with words that were too few to show it."""
        wordy = self._likely_rows or (wordy_rows(self._texts, self._comments) if self._words else None)
        return self._wordy_heading(wordy) if wordy else None

    def lone_header(self) -> list[str] | None:
        """The names, when the text has ended with no row of numbers."""
        if not self._texts:
            return None
        if names := self._expected_names(self._texts[-1].text):
            self._refuse_spoilt_rows(len(names), self._texts[:-1])
            return names[not names[0] :]
        cells = _likeliest(self._texts[-1].text)[1]
        self._refuse_spoilt_rows(len(cells), self._texts, share=0)
        return cells

    def _expected_names(self, text: str) -> list[str] | None:
        for names in (*spellings(text, ","), [text.strip()]) if self._known else ():
            if self._known <= set(names) and len(set(names)) == len(names):
                return names
        return None

    def _is_row(self, delimiter: str, cells: list[str], text: str) -> bool:
        if not cells or any(parse_number(cell) is None for cell in cells[1:]):
            return False
        if parse_number(cells[0]) is not None:
            # pandas numbers the columns of a frame that has no names.
            numbered = len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]
            return not numbered or bool(self._texts or self._known)
        above = filled(self._texts[-1].text, delimiter) if self._texts else []
        if len(above) == len(cells) - 1:
            return len(above) > 1 or (len(above) == 1 and text.startswith('"'))
        return len(above) == len(cells) > 1 and not above[0] and any(map(is_numeral, cells[1:]))

    def _has_a_header(self, delimiter: str, width: int) -> bool:
        """Whether the last line of text names `width` columns, or with no such line a comment does."""
        if self._texts:
            return self._is_under_a_header(delimiter, width)
        return header_in_comments(self._comments, delimiter, width) is not None

    def _is_under_a_header(self, delimiter: str, width: int) -> bool:
        """Whether the last line has `width` names, none of which is a number."""
        found = spellings(self._texts[-1].text, delimiter) if self._texts else ()
        return any(len(names) == width and not any(map(is_numeral, names)) for names in found)

    def _wordy_heading(self, wordy: WordyRows) -> Heading:
        first = self._texts[wordy.start]
        del self._texts[wordy.start :]
        self._comments = [comment for comment in self._comments if comment.number < first.number]
        return self._heading(first, wordy.delimiter, wordy.cells)

    def _heading(self, row: Line, delimiter: str, cells: list[str]) -> Heading:
        """The heading of a table whose first row is `row`."""
        width = len(cells)
        commented = self._from_comment(delimiter, width)
        if not self._texts or (commented.names and self._is_a_title(commented.line, delimiter, width)):
            heading = commented
        else:
            heading = self._from_text(row.number, row.text, delimiter, width)
        titles = [line.text for line in self._texts if line.number < heading.line]
        return heading._replace(first_row=row.number, title=titles[-1] if titles else "")

    def _is_a_title(self, comment: int, delimiter: str, width: int) -> bool:
        """Whether the last line of text is no header, but a title above the comment on line `comment`."""
        last = self._texts[-1]
        if self._named or last.number > comment or self._is_under_a_header(delimiter, width):
            return False
        cells = filled(last.text, delimiter)
        return len(cells) == 1 or (delimiter == " " and len(cells) not in (width - 1, width))

    def _from_text(self, number: int, text: str, delimiter: str, width: int) -> Heading:
        header = self._texts[-1]
        names = self._expected_names(header.text) if self._named else None
        if names is None:
            refuse_stacked_header(self._texts, delimiter, width)
            # A title can have as many words as there are columns, so spaces part names only above spaces.
            fitting = (names for names in spellings(header.text, delimiter) if len(names) == width > 1)
            names = next(spellings(header.text, delimiter))
            if len(names) != width - 1 or width == 2:
                names = next((found for found in fitting if found != header.text.split()), names)
            self._refuse_spoilt_rows(max(width, len(names)), self._texts[:-1])
            self._refuse_doubtful_names(names, delimiter)
        else:
            self._refuse_spoilt_rows(len(names), self._texts[:-1])
        if len(names) > 1 and delimiter not in text:
            delimiter = _likeliest(header.text)[0]
        if len(names) == 1 and delimiter == "," and width == 2 and is_numeral(text.strip()):
            raise refusal(
                number,
                f": the comma in {text.strip()!r:.40} could mark decimals or a second column: "
                "write the numbers with a decimal point, or name both columns",
            )
        guessed = None if header.utf8 else FALLBACK
        if names and not names[0]:
            return Heading(delimiter, len(names), names[1:], header.number, "unnamed", guessed)
        if len(names) == width - 1:
            return Heading(delimiter, width, names, header.number, "implied", guessed)
        return Heading(delimiter, len(names), names, header.number, "none", guessed)

    def _from_comment(self, delimiter: str, width: int) -> Heading:
        found = header_in_comments(self._comments, delimiter, width, self._known)
        if found is None:
            return Heading(delimiter, width)
        guessed = None if found.line.utf8 else FALLBACK
        return Heading(delimiter, width, found.names, found.line.number, guessed=guessed, rival=found.rival)

    def _refuse_doubtful_names(self, names: list[str], delimiter: str) -> None:
        header = self._texts[-1]
        if any(map(is_numeral, names)) and names[0]:
            self._refuse_spoilt_rows(len(names), self._texts[-2:], share=0)
        if len(self._texts) > 1 and (above := self._texts[-2]).number == header.number - 1:
            upper = filled(above.text, delimiter if len(names) > 1 else " ")
            # Units below the names may leave cells empty.
            fits = len(upper) == len(names) or (len(upper) > len(names) and not all(names))
            if fits and all(upper[1:]):
                raise refusal(
                    above.number,
                    f"and line {header.number} could each be the header: remove one, "
                    "or put a blank line below the title",
                )
        if not names or not all(names[1:]):
            column = names.index("", 1) + 1 if names else 1
            raise refusal(header.number, f"is the header, but gives column {column} no name")

    def _refuse_spoilt_rows(self, width: int, lines: list[Line], share: float = 0.5) -> None:
        """A row with a word in it must not pass for a title or a header."""
        for above, line in zip([None, *lines], lines, strict=False):
            delimiter, cells = _likeliest(line.text)
            if len(cells) == width and sum(map(is_numeral, cells)) > share * width:
                names = filled(above.text, delimiter) if above else []
                for i, cell in enumerate(cells):
                    if parse_number(cell) is None:
                        raise not_a_number(line.number, names[i] if len(names) == width else i + 1, cell)
