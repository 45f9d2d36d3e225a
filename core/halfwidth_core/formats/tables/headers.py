"""Tests on the lines above a table's first row, with which `heading` finds the column names."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from halfwidth_core.formats.tables.cells import (
    DELIMITERS,
    filled_cells,
    is_numeral,
    line_error,
    parse_number,
    split,
)
from halfwidth_core.names import split_names

_INTRODUCTION = re.compile(r"^(columns?|fields|names|header)\s*[:=]\s*", re.IGNORECASE)
"""A label before the names in a comment, as in `# columns: a b c`."""
_SETTING = re.compile(r"[^\[(]*=|.*:$")
"""The start of a comment such as `seed=1` or `Model:`."""
_LOST_FIRST_QUOTE = re.compile(r'[^"]++"[\s,;|]')
"""A comment comes without the quotes at its ends, which leaves quoted names unpaired."""
_PROSE_WORDS = {"by", "for", "from", "of", "the", "with", "and", "are", "is", "was", "were"}
"""Words that show a comment to be a sentence and not a list of names."""


class Line(NamedTuple):
    """A numbered line of text, or a comment without its `#`. `utf8` says whether it was valid UTF-8."""

    number: int
    text: str
    utf8: bool


class CommentHeader(NamedTuple):
    """A header that was found in a comment."""

    line: Line
    names: list[str]
    rival: int | None
    """The line of another comment that would fit equally well."""


def possible_splits(text: str, delimiter: str) -> Iterator[list[str]]:
    """The ways to split a header into names: by the rows' `delimiter` first, then by each other one.

    For commas, the first way keeps a name such as `a[1,2]` whole, even though it isn't quoted.
    """
    for mark in dict.fromkeys((delimiter, *(mark for mark in DELIMITERS if mark in text))):
        if mark == "," and '"' not in text and "," in text:
            yield split_names(text.rstrip(", "))
        yield filled_cells(text, mark)


def header_in_comments(
    comments: Sequence[Line], delimiter: str, width: int, expected: Collection[str] = ()
) -> CommentHeader | None:
    """The comment that names `width` columns, if any does.

    numpy.savetxt and Cobaya write the header in the last comment, and CosmoSIS in the first. Settings and
    prose may have as many words as there are columns, so a comment that is split as the rows are comes first.

    Args:
        comments: Those above the first row.
        delimiter: What separates the cells of a row.
        width: Cells in a row.
        expected: Names that are expected. If there are any, the header must have one of them.
    """
    split_like_rows: list[CommentHeader] = []
    split_otherwise: list[CommentHeader] = []
    for comment in comments:
        text = _INTRODUCTION.sub("", comment.text.lstrip(",;"))
        if _LOST_FIRST_QUOTE.match(text):
            text = '"' + text + '"' * (text.count('"') % 2 == 0)
        for names in possible_splits(text, delimiter):
            if len(names) == len(set(names)) == width and all(names) and _could_be_names(names, expected):
                group = split_like_rows if names == filled_cells(text, delimiter) else split_otherwise
                group.append(CommentHeader(comment, names, None))
                break
    best = split_like_rows or split_otherwise
    if not best:
        return None
    chosen = best[-1] if best[-1].line is comments[-1] else best[0]
    rival = next((other.line.number for other in best if other.names != chosen.names), None)
    return chosen._replace(rival=rival)


def _could_be_names(names: list[str], expected: Collection[str]) -> bool:
    """Whether a comment's words could be column names, and aren't a setting, numbers or a sentence."""
    if expected:
        return any(name in expected for name in names)
    if names[0].startswith("#") or _SETTING.match(names[0]) or "=" in names:
        return False
    return not any(map(is_numeral, names)) and not _PROSE_WORDS.intersection(names[1:-1])


def refuse_stacked_header(lines: Sequence[Line], delimiter: str, width: int) -> None:
    """Refuse a header that has a line for each level of its names, as pandas writes a MultiIndex.

    Args:
        lines: Those above the first row, without comments.
        delimiter: What separates the cells of a row.
        width: Cells in a row.
    """
    stack: list[list[str]] = []
    for line in reversed(lines):
        cells = split(line.text, delimiter) or []
        is_adjacent = line.number == lines[-1].number - len(stack)
        if not is_adjacent or len(cells) < width or any(cells[width:]):
            break
        if cells[0] and any(map(is_numeral, cells)):
            break
        stack.insert(0, cells[:width])
    # A spreadsheet pads a title with empty cells.
    while stack and not stack[0][-1]:
        stack.pop(0)
    if width < 2 or len(stack) < 2:
        return
    last = lines[-1].number
    if len(stack) > 2 or not stack[0][0]:
        raise line_error(
            last - len(stack) + 1,
            f"begins a header of {len(stack)} lines, such as names, labels and index names, that ends on "
            f"line {last}: keep one line, with a name for every column",
        )


class MixedRows(NamedTuple):
    """Lines that look like the first rows of a table that has words among its numbers."""

    start: int
    """The position of the first such row among the lines that were searched."""
    delimiter: str
    cells: list[str]
    """The cells of the first such row."""


def find_mixed_rows(lines: Sequence[Line], comments: Sequence[Line]) -> MixedRows | None:
    """Look at the end of `lines` for rows that mix words and numbers.

    Each such row must have a number. The first must also have a word, and must fit the header above it, which
    is the line before or one of the `comments`.
    """
    for delimiter in DELIMITERS:
        start = len(lines)
        while start and _has_a_number(lines[start - 1].text, delimiter):
            start -= 1
        if start == len(lines):
            continue
        first = lines[start]
        cells = split(first.text, delimiter) or []
        names = next(possible_splits(lines[start - 1].text, delimiter)) if start else []
        filled_width = len(filled_cells(first.text, delimiter))
        if len(names) > 1 and filled_width <= len(names) + 1 and len(names) <= len(cells):
            width = max(filled_width, len(names))
            has_row_names = width > len(names) or not names[0]
        else:
            width = filled_width
            has_row_names = False
            above = [comment for comment in comments if comment.number < first.number]
            commented = header_in_comments(above, delimiter, width) if width > 1 else None
            if commented is None or delimiter not in commented.line.text:
                continue
        if any(parse_number(cell) is None for cell in cells[has_row_names:width]):
            return MixedRows(start, delimiter, cells[:width])
    return None


def _has_a_number(text: str, delimiter: str) -> bool:
    return delimiter in text.strip(" ") and any(map(is_numeral, split(text, delimiter) or ()))
