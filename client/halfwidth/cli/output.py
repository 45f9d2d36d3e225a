"""Summaries and decisions as plain text."""

from collections.abc import Collection, Sequence

from rich.cells import cell_len

from halfwidth.cli import DONE, ENDED_EARLY
from halfwidth.phrases import REASONS, printable
from halfwidth_core.display import table_rows
from halfwidth_core.reports import Decision, Note, Summary


def aligned(rows: Sequence[Sequence[str]], left: Collection[int] = (0,)) -> str:
    """Columns are set to the right, but for those in `left`. No cell is cut, however narrow the terminal."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def padded(i: int, cell: str) -> str:
        space = " " * (widths[i] - cell_len(cell))
        return cell + space if i in left else space + cell

    return "\n".join("  ".join(padded(i, cell) for i, cell in enumerate(row)).rstrip() for row in cells)


def summary_table(summary: Summary) -> str:
    return aligned(list(table_rows(summary)), left=(0, 1, 7))


def notes(label: str, found: Sequence[Note]) -> list[str]:
    return [f"{label}: {printable(note.message)}" for note in found]


def size_of(summary: Summary) -> str:
    chains = len(summary.chains)
    size = f"{summary.draws:,} draws in {chains} chain{'s' * (chains != 1)}"
    return size + (f" and {summary.tours.count:,} tours" if summary.tours else "")


def outcome(decision: Decision, summary: Summary) -> str:
    """The table, and why the run stopped."""
    why = REASONS[decision.reason] if decision.reason else "the rule doesn't hold yet"
    lines = [summary_table(summary), "", f"Stopped at {size_of(summary)}: {why}."]
    return "\n".join(lines + notes("Not met", decision.blockers) + notes("Warning", decision.warnings))


def exit_code(decision: Decision) -> int:
    return DONE if decision.reason == "tolerance_met" else ENDED_EARLY
