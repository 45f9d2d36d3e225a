"""Which of the lines above a table's first row names its columns."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from halfwidth_core.formats.tables.cells import DELIMITERS, filled, is_numeral, parse_number, refusal, split
from halfwidth_core.names import split_names

_INTRODUCTION = re.compile(r"^(columns?|fields|names|header)\s*[:=]\s*", re.IGNORECASE)
_SETTING = re.compile(r"[^\[(]*=|.*:$")
_LOST_FIRST_QUOTE = re.compile(r'[^"]++"[\s,;|]')
"""A comment comes without the quotes at its ends, which leaves quoted names unpaired."""
_PROSE = {"by", "for", "from", "of", "the", "with", "and", "are", "is", "was", "were"}


class Line(NamedTuple):
    """A line of text, or a comment without its `#`."""

    number: int
    text: str
    utf8: bool


class Commented(NamedTuple):
    """A header that was found in a comment."""

    line: Line
    names: list[str]
    rival: int | None
    """The line of another comment that would do as well."""


def spellings(text: str, delimiter: str) -> Iterator[list[str]]:
    """A header's names by the rows' delimiter, then by the others. Commas in brackets may be unquoted."""
    for mark in dict.fromkeys((delimiter, *(mark for mark in DELIMITERS if mark in text))):
        if mark == "," and '"' not in text and "," in text:
            yield split_names(text.rstrip(", "))
        yield filled(text, mark)


def header_in_comments(
    comments: Sequence[Line], delimiter: str, width: int, known: Collection[str] = ()
) -> Commented | None:
    """The comment that names `width` columns, if any does.

    numpy.savetxt and Cobaya write the header in the last comment, and CosmoSIS in the first. Settings and
    prose may have as many words as there are columns, so a comment that is split as the rows are comes first.

    Args:
        comments: Those above the first row.
        delimiter: The rows'.
        width: Cells in a row.
        known: Names that are expected. If there are any, the header must have one of them.
    """
    fitting: dict[bool, list[Commented]] = {True: [], False: []}
    for comment in comments:
        text = _INTRODUCTION.sub("", comment.text.lstrip(",;"))
        if _LOST_FIRST_QUOTE.match(text):
            text = '"' + text + '"' * (text.count('"') % 2 == 0)
        for names in spellings(text, delimiter):
            if len(names) == len(set(names)) == width and all(names) and _could_be_names(names, known):
                fitting[names == filled(text, delimiter)].append(Commented(comment, names, None))
                break
    best = fitting[True] or fitting[False]
    if not best:
        return None
    chosen = best[-1] if best[-1].line is comments[-1] else best[0]
    rival = next((other.line.number for other in best if other.names != chosen.names), None)
    return chosen._replace(rival=rival)


def _could_be_names(names: list[str], known: Collection[str]) -> bool:
    if known:
        return any(name in known for name in names)
    if names[0].startswith("#") or _SETTING.match(names[0]) or "=" in names:
        return False
    return not any(map(is_numeral, names)) and not _PROSE.intersection(names[1:-1])


def refuse_stacked_header(lines: Sequence[Line], delimiter: str, width: int) -> None:
    """Refuse a header that has a line for each level of its names, as pandas writes a MultiIndex.

    Args:
        lines: Those above the first row, without comments.
        delimiter: The rows'.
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
        raise refusal(
            last - len(stack) + 1,
            f"begins a header of {len(stack)} lines, such as names, labels and index names, that ends on "
            f"line {last}: keep one line, with a name for every column",
        )


class WordyRows(NamedTuple):
    """Lines that look like the first rows of a table that has words among its numbers."""

    start: int
    """The position of the first among the lines that were searched."""
    delimiter: str
    cells: list[str]
    """Of the first."""


def wordy_rows(lines: Sequence[Line], comments: Sequence[Line]) -> WordyRows | None:
    """The last of `lines`, if each has a number, and the first has a word too and fits the header above."""
    for delimiter in DELIMITERS:
        start = len(lines)
        while start and _has_a_number(lines[start - 1].text, delimiter):
            start -= 1
        if start == len(lines):
            continue
        first = lines[start]
        cells = split(first.text, delimiter) or []
        names = next(spellings(lines[start - 1].text, delimiter)) if start else []
        least = len(filled(first.text, delimiter))
        if len(names) > 1 and least <= len(names) + 1 and len(names) <= len(cells):
            width = max(least, len(names))
            has_row_names = width > len(names) or not names[0]
        else:
            width = least
            has_row_names = False
            above = [comment for comment in comments if comment.number < first.number]
            commented = header_in_comments(above, delimiter, width) if width > 1 else None
            if commented is None or delimiter not in commented.line.text:
                continue
        if any(parse_number(cell) is None for cell in cells[has_row_names:width]):
            return WordyRows(start, delimiter, cells[:width])
    return None


def _has_a_number(text: str, delimiter: str) -> bool:
    return delimiter in text.strip(" ") and any(map(is_numeral, split(text, delimiter) or ()))
