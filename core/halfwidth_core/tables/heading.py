"""Where a table's numbers begin, what separates them, and what the columns are called.

It is settled by the first row of numbers and the lines above, so a growing file reads as it will when whole.
"""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from halfwidth_core.names import split_names
from halfwidth_core.tables.cells import (
    DELIMITERS,
    comment_in,
    filled,
    is_blank,
    is_numeral,
    not_a_number,
    parse_number,
    refusal,
)
from halfwidth_core.tables.lines import FALLBACK, is_utf8, text_of

_MOST_TITLES = 200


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


class _Line(NamedTuple):
    number: int
    text: str
    utf8: bool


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


def _spellings(text: str, delimiter: str) -> Iterator[list[str]]:
    """A header's names by the rows' delimiter, then by the others. Commas in brackets may be unquoted."""
    for mark in dict.fromkeys((delimiter, *(mark for mark in DELIMITERS if mark in text))):
        if mark == "," and '"' not in text and "," in text:
            yield split_names(text.rstrip(", "))
        yield filled(text, mark)


class Preamble:
    """Takes a table's first lines one by one, until it knows the heading."""

    def __init__(self, expected: Sequence[str] = ()) -> None:
        self._known = set(expected)
        self._texts: list[_Line] = []
        self._comment: _Line | None = None
        self._named = False

    def add(self, number: int, raw: bytes) -> Heading | None:
        """The heading, if this line is the first row."""
        text = text_of(raw)
        if is_blank(text):
            return None
        if (comment := comment_in(text, self._known)) is not None:
            self._comment = _Line(number, comment, is_utf8(raw)) if comment else self._comment
            return None
        delimiter, cells = _likeliest(text)
        if self._named:
            return self._heading(number, text, delimiter, cells)
        self._named = self._expected_names(text) is not None
        if not self._named and self._is_row(delimiter, cells, text):
            return self._heading(number, text, delimiter, cells)
        self._texts.append(_Line(number, text, is_utf8(raw)))
        if len(self._texts) > _MOST_TITLES:
            self.lone_header()
            raise refusal(number, f"is reached with no row of numbers: {text!r:.60}")
        return None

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
        for names in (*_spellings(text, ","), [text.strip()]) if self._known else ():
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

    def _heading(self, number: int, text: str, delimiter: str, cells: list[str]) -> Heading:
        width = len(cells)
        if not self._texts:
            return self._from_comment(delimiter, width)
        header = self._texts[-1]
        names = self._expected_names(header.text) if self._named else None
        if names is None:
            # A title can have as many words as there are columns, so spaces part names only above spaces.
            fitting = (names for names in _spellings(header.text, delimiter) if len(names) == width > 1)
            names = next(_spellings(header.text, delimiter))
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
        """numpy.savetxt and Cobaya write the header as a comment."""
        if comment := self._comment:
            for names in _spellings(comment.text.lstrip(",;"), delimiter):
                wanted = self._known & set(names) if self._known else not any(map(is_numeral, names))
                if wanted and len(names) == len(set(names)) == width and all(names):
                    guessed = None if comment.utf8 else FALLBACK
                    return Heading(delimiter, width, names, comment.number, guessed=guessed)
        return Heading(delimiter, width)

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

    def _refuse_spoilt_rows(self, width: int, lines: list[_Line], share: float = 0.5) -> None:
        """A row with a word in it must not pass for a title or a header."""
        for above, line in zip([None, *lines], lines, strict=False):
            delimiter, cells = _likeliest(line.text)
            if len(cells) == width and sum(map(is_numeral, cells)) > share * width:
                names = filled(above.text, delimiter) if above else []
                for i, cell in enumerate(cells):
                    if parse_number(cell) is None:
                        raise not_a_number(line.number, names[i] if len(names) == width else i + 1, cell)
