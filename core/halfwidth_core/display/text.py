"""Summaries and decisions as plain text: the verdict first, and then the posterior."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from halfwidth_core.display import tables, words
from halfwidth_core.display.layout import WIDTH, aligned, wrapped
from halfwidth_core.models.notes import Note, headline_doubt

if TYPE_CHECKING:
    from halfwidth_core.models.decision import Decision, WorstTarget
    from halfwidth_core.models.summary import Summary
    from halfwidth_core.models.views import TargetRow


@dataclass(frozen=True, kw_only=True)
class Style:
    """How much to show, and how. The defaults are those of `print`.

    Attributes:
        width: The most columns to fill.
        max_parameters: The most parameters in a table, or `None` for all.
        how_to_see_all: What shows the rest, for the line that counts them.
        every_note: Whether to show every blocker and warning, and not only one of each kind.
        hdi: Whether the credible interval is the highest-density one, and not the equal-tailed.
    """

    width: int = WIDTH
    max_parameters: int | None = 10
    how_to_see_all: str = "the summary's to_frame()"
    every_note: bool = False
    hdi: bool = False

    def lines(self, *sentences: str) -> list[str]:
        """Wrap each sentence to the width. Empty ones are left out."""
        return [line for sentence in sentences for line in wrapped(sentence, self.width)]


_PRINTED = Style()


def paragraphs(*blocks: Iterable[str]) -> str:
    """Join blocks of lines, with an empty line between them. Empty blocks are left out."""
    return "\n\n".join(filter(None, map("\n".join, blocks)))


def verdict_lines(
    decision: "Decision", statement: str, worst: "WorstTarget | TargetRow | None", style: Style
) -> list[str]:
    """Any doubt and the `statement`, then the worst target, and then any budget that falls short."""
    headline = style.lines(words.with_doubt(statement, decision.doubt))
    if len(headline) > 1:
        headline = style.lines(words.with_doubt("", decision.doubt), statement)
    return headline + style.lines(words.worst_target(worst, style.width), words.budget_notice(decision))


def note_lines(label: str, notes: Sequence[Note], style: Style) -> list[str]:
    """The notes, each after `label`."""
    shown = notes if style.every_note else words.one_of_each_kind(notes)
    return style.lines(*(f"{label}: {note.message}" for note in shown))


def trouble_lines(decision: "Decision", warnings: Sequence[Note], style: Style) -> list[str]:
    """The blockers that the verdict doesn't cover, and then the warnings that don't repeat one."""
    blockers = decision.blockers if style.every_note else words.other_blockers(decision)
    messages = {note.message for note in blockers}
    others = [note for note in warnings if note.message not in messages]
    return note_lines("Not met", blockers, style) + note_lines("Warning", others, style)


def posterior_tables(summary: "Summary", style: Style) -> str:
    """The table of the posterior, that of any other targets, and a legend."""
    shown = summary.parameters[: style.max_parameters]
    parts = [aligned(tables.posterior_rows(shown, style.hdi), width=style.width)]
    if others := tables.other_target_rows(shown):
        parts += ["", aligned(others, left=(0, 1), width=style.width)]
    if hidden := len(summary.parameters) - len(shown):
        total = len(summary.parameters)
        parts += style.lines(f"And {hidden:,} more: {style.how_to_see_all} has all {total:,} parameters.")
    return "\n".join(parts + style.lines(tables.mc_error_legend(summary)))


def summary_tables(summary: "Summary", style: Style) -> str:
    """The posterior's tables and, if a chain diverged or failed, the table of chains."""
    chains = [row[:-1] for row in tables.troubled_chain_rows(summary)]
    failed = [chain for chain in summary.chains if chain.error is not None]
    chain_lines = [aligned(chains, width=style.width)] if chains else []
    chain_lines += style.lines(*(f"Chain {chain.name} failed: {chain.error}" for chain in failed))
    return paragraphs([posterior_tables(summary, style)], chain_lines)


def summary_text(summary: "Summary", style: Style = _PRINTED) -> str:
    """What `print` shows of a summary: any doubt, its size, its table and its warnings."""
    headline = words.with_doubt(f"{words.size_of(summary)}.", headline_doubt(summary.warnings))
    warnings = note_lines("Warning", summary.warnings, style)
    return paragraphs(style.lines(headline), [summary_tables(summary, style)], warnings)


def result_text(decision: "Decision", summary: "Summary | None", style: Style = _PRINTED) -> str:
    """What `print` shows of a decision or a result: the verdict, and the table if there is a summary."""
    verdict = verdict_lines(decision, words.verdict(decision, summary), decision.worst, style)
    trouble = trouble_lines(decision, all_warnings(decision, summary), style)
    return paragraphs(verdict + trouble, [summary_tables(summary, style)] if summary else [])


def all_warnings(decision: "Decision", summary: "Summary | None") -> list[Note]:
    """The decision's warnings, and then those of other kinds that only the summary has."""
    codes = {note.code for note in decision.warnings}
    return decision.warnings + [
        note for note in (summary.warnings if summary else []) if note.code not in codes
    ]
