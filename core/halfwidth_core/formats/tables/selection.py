"""Picks named columns out of a table whose other columns may hold anything."""

from collections.abc import Sequence

from halfwidth_core.formats.tables.cells import (
    DELIMITERS,
    comment_in,
    filled_cells,
    is_blank,
    line_error,
    split,
)

_MAX_TITLE_LINES = 50
"""How far down the header is looked for."""


def only_columns(text: str, wanted: Sequence[str]) -> str:
    """The table with just the `wanted` columns, whose names are matched ignoring case.

    Every row stays on its line, so that later errors give the right line numbers. The result is blank if no
    line names a wanted column.
    """
    wanted_names = {name.lower() for name in wanted}
    lines = text.split("\n")
    rows = [i for i, line in enumerate(lines) if not is_blank(line) and comment_in(line) is None]

    def wanted_positions(cells: list[str]) -> list[int]:
        return [i for i, cell in enumerate(cells) if cell.lower() in wanted_names]

    def header_score(candidate: tuple[int, str]) -> tuple[int, bool]:
        """A title may mention a name too, but the header has more of them, between real delimiters."""
        row, delimiter = candidate
        matches = wanted_positions(filled_cells(lines[row], delimiter))
        return len(matches), delimiter != " " and delimiter in lines[row]

    candidates = ((row, delimiter) for row in rows[:_MAX_TITLE_LINES] for delimiter in DELIMITERS)
    header, delimiter = max(candidates, key=header_score, default=(0, ","))
    names = filled_cells(lines[header], delimiter)
    kept = wanted_positions(names)
    body = [i for i in rows if i > header] if kept else []
    # R's write.table gives the row names no header.
    has_row_names = delimiter != "," and all(
        len(filled_cells(lines[i], delimiter)) == len(names) + 1 for i in body
    )
    width = len(names) + has_row_names

    selected = [""] * len(lines)
    selected[header] = _joined([names[k] for k in kept], delimiter)
    for i in body:
        cells = split(lines[i], delimiter)
        if cells is None:
            raise line_error(i + 1, "can't be split into cells: its quotes don't pair up")
        if len(cells) < width or any(cells[width:]):
            raise line_error(i + 1, f"has {len(cells)} cells, but the header has {width}")
        selected[i] = _joined([cells[has_row_names + k] or "NA" for k in kept], delimiter)
    return "\n".join(selected)


def _joined(cells: list[str], delimiter: str) -> str:
    """The cells, quoted and separated by tabs. Semicolons stay, as they show that a comma marks decimals."""
    separator = ";" if delimiter == ";" else "\t"
    escaped = (cell.replace('"', '""') for cell in cells)
    return "".join(f'"{cell}"{separator}' for cell in escaped)
