"""Some named columns of a table whose other columns may hold anything."""

from collections.abc import Sequence

from halfwidth_core.formats.tables.cells import DELIMITERS, comment_in, filled, is_blank, refusal, split

_MAX_TITLES = 50


def only_columns(text: str, wanted: Sequence[str]) -> str:
    """The same lines with just those columns, in any case. It is empty if no line names one of them."""
    folded, lines = {name.lower() for name in wanted}, text.split("\n")
    rows = [i for i, line in enumerate(lines) if not is_blank(line) and comment_in(line) is None]

    def found(cells: list[str]) -> list[int]:
        return [i for i, cell in enumerate(cells) if cell.lower() in folded]

    def fit(header: tuple[int, str]) -> tuple[int, bool]:
        """A title may mention a name, but hardly as many, or between the same delimiters as the rows'."""
        line, mark = lines[header[0]], header[1]
        return len(found(filled(line, mark))), mark != " " and mark in line

    headers = ((at, mark) for at in rows[:_MAX_TITLES] for mark in DELIMITERS)
    at, mark = max(headers, key=fit, default=(0, ","))
    names = filled(lines[at], mark)
    kept, out = found(names), [""] * len(lines)
    body = [i for i in rows if i > at] if kept else []
    # R's write.table gives the row names no header.
    labelled = mark != "," and all(len(filled(lines[i], mark)) == len(names) + 1 for i in body)
    width = len(names) + labelled
    for i in body:
        cells = split(lines[i], mark)
        if cells is None:
            raise refusal(i + 1, "can't be split into cells: its quotes don't pair up")
        if len(cells) < width or any(cells[width:]):
            raise refusal(i + 1, f"has {len(cells)} cells, but the header has {width}")
        out[i] = _joined([cells[labelled + k] or "NA" for k in kept], mark)
    out[at] = _joined([names[k] for k in kept], mark)
    return "\n".join(out)


def _joined(cells: list[str], mark: str) -> str:
    """Semicolons are kept, as they show that a comma marks decimals."""
    return "".join('"' + cell.replace('"', '""') + ('";' if mark == ";" else '"\t') for cell in cells)
