"""Summaries and decisions as plain text."""

from collections.abc import Collection, Iterator, Sequence

from rich.cells import cell_len

from halfwidth.cli import DONE, ENDED_EARLY
from halfwidth.phrases import REASONS, UNKNOWN, printable, to_error
from halfwidth_core.reports import Decision, Estimate, Note, ParameterSummary, Summary


def aligned(rows: Sequence[Sequence[str]], left: Collection[int] = (0,)) -> str:
    """Columns are set to the right, but for those in `left`. No cell is cut, however narrow the terminal."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def padded(i: int, cell: str) -> str:
        space = " " * (widths[i] - cell_len(cell))
        return cell + space if i in left else space + cell

    return "\n".join("  ".join(padded(i, cell) for i, cell in enumerate(row)).rstrip() for row in cells)


def _targets(parameter: ParameterSummary) -> Iterator[tuple[str, Estimate]]:
    yield "mean", parameter.mean
    if parameter.controlled:
        yield "controlled", parameter.controlled
    for quantile in parameter.quantiles:
        yield f"{100 * quantile.q:.10g}%", quantile


def summary_table(summary: Summary) -> str:
    interval = f"{100 * summary.confidence:.10g}% interval"
    rows = [["parameter", "target", "estimate", "MCSE", interval, "ESS", "R-hat", ""]]
    for parameter in summary.parameters:
        for i, (target, found) in enumerate(_targets(parameter)):
            estimate, mcse, lower, upper = (
                to_error(x, found.mcse) for x in (found.estimate, found.mcse, found.lower, found.upper)
            )
            rhat = UNKNOWN if parameter.rhat is None else f"{parameter.rhat:.3f}"
            status = "" if parameter.status == "ok" else parameter.status.replace("_", " ")
            bounds = UNKNOWN if found.lower is None else f"[{lower}, {upper}]"
            ess = UNKNOWN if found.ess is None else f"{found.ess:,.0f}"
            name, rhat, status = ("", "", "") if i else (parameter.name, rhat, status)
            rows.append([name, target, estimate, mcse, bounds, ess, rhat, status])
    return aligned(rows, left=(0, 1, 7))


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
