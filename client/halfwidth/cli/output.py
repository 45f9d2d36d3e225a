"""Formats summaries and decisions as plain text, and turns a decision into an exit code."""

from collections.abc import Collection, Sequence

from rich.cells import cell_len

from halfwidth.cli import DONE, ENDED_EARLY
from halfwidth.display.phrases import REASONS, printable
from halfwidth_core.display import draws_in_chains, table_rows, troubled_chain_rows, with_doubt
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.notes import Note
from halfwidth_core.models.summary import Summary
from halfwidth_core.rules.decision import rule_holds


def aligned(rows: Sequence[Sequence[str]], left: Collection[int] = (0,)) -> str:
    """Lay rows out as a table. Columns are right-aligned, except those whose positions are in `left`.

    No cell is cut, however narrow the terminal is.
    """
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def padded(i: int, cell: str) -> str:
        space = " " * (widths[i] - cell_len(cell))
        return cell + space if i in left else space + cell

    return "\n".join("  ".join(padded(i, cell) for i, cell in enumerate(row)).rstrip() for row in cells)


def summary_table(summary: Summary) -> str:
    """The table of targets and, if a chain diverged or failed, the table of chains."""
    tables = [aligned(list(table_rows(summary)), left=(0, 1, 7))]
    if chains := troubled_chain_rows(summary):
        tables.append(aligned(chains, left=(0, 3)))
    return "\n\n".join(tables)


def notes(label: str, items: Sequence[Note]) -> list[str]:
    """A line for each note, after `label`."""
    return [f"{label}: {printable(note.message)}" for note in items]


def note_lines(decision: Decision) -> list[str]:
    """A line for each of the decision's blockers, then one for each of its warnings."""
    return [*notes("Not met", decision.blockers), *notes("Warning", decision.warnings)]


def size_of(summary: Summary) -> str:
    """The size of a run in words, such as "4,000 draws in 4 chains and 310 tours"."""
    size = draws_in_chains(summary)
    return f"{size} and {summary.tours.count:,} tours" if summary.tours else size


def headline(decision: Decision, statement: str) -> str:
    """`statement`, preceded by the reason to doubt the run if there is one."""
    return printable(with_doubt(statement, decision.doubt))


def outcome(decision: Decision, summary: Summary) -> str:
    """The table, why the run stopped, and whether to believe it."""
    why = REASONS[decision.reason] if decision.reason else "the rule doesn't hold yet"
    statement = headline(decision, f"Stopped at {size_of(summary)}: {why}.")
    lines = [summary_table(summary), "", statement, *note_lines(decision)]
    if any(note.code == "divergences" and note not in summary.warnings for note in decision.warnings):
        lines.append("The tables leave out the divergences that came after the stop.")
    return "\n".join(lines)


def exit_code(decision: Decision, strict: bool = False) -> int:
    """0 if the rule holds, and otherwise 3. With `strict`, a doubtful run gives 3 too."""
    if strict and decision.health != "ok":
        return ENDED_EARLY
    return DONE if rule_holds(decision) else ENDED_EARLY
