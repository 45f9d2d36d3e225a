"""Lays out tables and sentences so that they fit a terminal. All text is made printable on the way."""

import textwrap
from collections.abc import Collection, Sequence

from rich.cells import cell_len, chop_cells

WIDTH = 80
"""The columns that text may fill, unless the caller knows of a terminal with another width."""
_MIN_SHORTENED = 12
"""A name that is cut to fewer columns than this says too little."""

Rows = Sequence[Sequence[str]]


def printable(text: str) -> str:
    """Escape control characters, so that text from a file or a service can't control the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def shortened(name: str, width: int) -> str:
    """Cut the middle out of a name that is wider than `width`. Its end often holds an index, so that stays.

    Example:
        >>> shortened("random_effect_of_school[12]", 15)
        'random_…ool[12]'
    """
    text = printable(name)
    room = max(width, _MIN_SHORTENED)
    if cell_len(text) <= room:
        return text
    start = chop_cells(text, room // 2)[0]
    end = chop_cells(text[::-1], (room - 1) // 2)[0][::-1]
    return f"{start}…{end}"


def wrapped(sentence: str, width: int = WIDTH) -> list[str]:
    """Break a sentence into lines. All but the first are indented. An empty sentence has no lines."""
    lines = textwrap.wrap(printable(sentence), width, subsequent_indent="  ", break_on_hyphens=False)
    # textwrap counts characters, and some take two columns.
    return [part for line in lines for part in chop_cells(line, width)]


def aligned(rows: Rows, left: Collection[int] = (0,), width: int | None = None) -> str:
    """Lay rows out as a table. No cell is cut.

    Args:
        rows: The header, and then the other rows. The first column holds names.
        left: The positions of the columns that are left-aligned. The others are right-aligned.
        width: The most columns to fill. A name that is too long for that gets a line of its own. If the other
            cells are too wide even so, the last columns go into a second table below.
    """
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    if width is None:
        return _joined(cells, widths, left, gap=2)

    for gap in (2, 1):
        room = width - sum(widths[1:]) - gap * (len(widths) - 1)
        if room >= cell_len(cells[0][0]) or len(widths) <= 2:
            widths[0] = max((cell_len(row[0]) for row in cells if cell_len(row[0]) <= room), default=0)
            lines = _joined(cells, widths, left, gap).split("\n")
            return "\n".join(part for line in lines for part in chop_cells(line, width) or [""])

    split = len(widths) // 2 + 1
    first = aligned([row[:split] for row in cells], left, width)
    moved_left = [0, *(position - split + 1 for position in left if position >= split)]
    second = aligned([[row[0], *row[split:]] for row in cells], moved_left, width)
    return f"{first}\n\n{second}"


def _joined(cells: Rows, widths: Sequence[int], left: Collection[int], gap: int) -> str:
    """Pad each cell to its column's width. A name that is wider than its column goes above its row."""

    def padded(position: int, cell: str) -> str:
        space = " " * (widths[position] - cell_len(cell))
        return cell + space if position in left else space + cell

    lines = []
    for name, *others in cells:
        fits = cell_len(name) <= widths[0]
        if not fits:
            lines.append(name)
        row = [name if fits else "", *others]
        lines.append((" " * gap).join(padded(position, cell) for position, cell in enumerate(row)).rstrip())
    return "\n".join(lines)
