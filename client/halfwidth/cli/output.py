"""The outcome of a command: the verdict, the worst targets and the posterior as text, and the exit code."""

import shutil
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from halfwidth.cli import DONE, ENDED_EARLY
from halfwidth_core.display import Style, percentage, text, words
from halfwidth_core.display.figures import ess_text, formatted
from halfwidth_core.display.layout import WIDTH, aligned, printable, wrapped
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.rule import Rule
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Summary
from halfwidth_core.models.views import TargetRow
from halfwidth_core.rules.criteria import default_criterion_notice
from halfwidth_core.rules.decision import rule_holds
from halfwidth_core.rules.target_rows import target_rows

_MAX_WORST = 5
_MAX_PARAMETERS = 10
"""With more in a terminal, the verdict would scroll out of sight. A pipe or a file gets them all."""
_MIN_WIDTH = 40


def terminal_width() -> int:
    """The columns of the terminal, or 80 if the output goes elsewhere."""
    return max(shutil.get_terminal_size((WIDTH, 24)).columns, _MIN_WIDTH)


def style_from(arguments: Namespace) -> Style:
    """How much to show, by the flags of `add_display_flags` and by where the output goes."""
    return Style(
        width=terminal_width(),
        max_parameters=_MAX_PARAMETERS if sys.stdout.isatty() and not arguments.all else None,
        how_to_see_all="--all",
        every_note=arguments.all,
        hdi=arguments.hdi,
    )


def say(message: str) -> None:
    """Print a message on standard error. It is wrapped for a terminal, and stays one line in a log."""
    line = f"halfwidth: {printable(message)}"
    with suppress(OSError):  # The terminal may be gone.
        lines = wrapped(line, terminal_width()) if sys.stderr.isatty() else [line]
        print(*lines, sep="\n", file=sys.stderr, flush=True)


def check_rule_flags(fields: Mapping[str, Any]) -> None:
    """Raise `InputError` if the flags make no rule, and say if the default criterion may be a surprise."""
    rule = Rule.parse({name: value for name, value in fields.items() if name in Rule.model_fields})
    if notice := default_criterion_notice(rule):
        say(notice)


def credible_query(arguments: Namespace) -> dict[str, Any]:
    """The keyword that `--credible` adds to a query, if it was given."""
    return {"credible": arguments.credible} if "credible" in arguments else {}


def with_credible(summary: Summary, arguments: Namespace, summarize: Callable[..., Summary]) -> Summary:
    """Return the summary with the intervals that `--credible` asks for. A check always gives those of 95%.

    `summarize` takes a query's keywords, and summarizes the same run.
    """
    query = credible_query(arguments)
    return _with_intervals_of(summarize(**query), summary) if query else summary


def decision_json(decision: Decision, shown: Summary | None) -> str:
    """The decision as JSON. Its summary gets the credible intervals of `shown`, if their level differs."""
    if shown and decision.summary and _credible_levels(shown) != _credible_levels(decision.summary):
        decision = decision.model_copy(update={"summary": _with_intervals_of(shown, decision.summary)})
    return decision.model_dump_json()


def _credible_levels(summary: Summary) -> set[float]:
    return {parameter.credible.probability for parameter in summary.parameters if parameter.credible}


def _with_intervals_of(source: Summary, summary: Summary) -> Summary:
    parameters = [
        parameter.model_copy(update={"credible": other.credible})
        for parameter, other in zip(summary.parameters, source.parameters, strict=True)
    ]
    return summary.model_copy(update={"parameters": parameters})


def _lack(row: TargetRow) -> str:
    """What a target lacks: a multiple of the draws, or the end of some trouble."""
    code = row.blocker.code if row.blocker else ""
    if row.need is None or code == "rhat":
        return {"rhat": "R-hat", "non_finite": "not finite"}.get(code, code.replace("_", " "))
    # At least 1.1, since "needs 1× draws" would read as if the target were met.
    factor = float(f"{max(row.need, 1.1):.2g}")
    return f"needs {factor:,.7g}× draws"


def worst_table(rows: Sequence[TargetRow], unmet: int, total: int, style: Style) -> list[str]:
    """The first few of `rows` that fall short, with the ESS that each has and needs. Empty if none does.

    `unmet` and `total` count the targets of the whole run.
    """
    shown = [row for row in rows if not row.met][:_MAX_WORST]
    if not shown:
        return []
    cells = [["worst", "target", "ESS", "ESS needed", "R-hat", "rule"]]
    for row in shown:
        target = row.statistic if row.q is None else percentage(row.q)
        sizes = [ess_text(row.ess), ess_text(row.ess_needed)]
        cells.append([row.parameter, target, *sizes, formatted(row.rhat, ".3f"), _lack(row)])
    count = [f"{unmet:,} of {total:,} targets fall short."] if unmet > len(shown) else []
    return [aligned(cells, left=(0, 1, 5), width=style.width), *count]


def short_outcome(decision: Decision, statement: str, style: Style) -> str:
    """The verdict and the notes, with no tables."""
    verdict = text.verdict_lines(decision, statement, decision.worst, style)
    return "\n".join(verdict + text.trouble_lines(decision, decision.warnings, style))


def outcome(
    decision: Decision,
    summary: Summary,
    spec: Spec | None,
    style: Style,
    statement: str | None = None,
    notes: Iterable[str] = (),
) -> str:
    """The verdict, then the worst targets and what else is wrong, and then the posterior.

    Args:
        decision: The run's last decision.
        summary: The figures for the tables.
        spec: The run's spec with the rule in force. Without it there is no table of the worst targets.
        style: How much to show.
        statement: The verdict's sentence. By default it says why the run stopped.
        notes: Sentences for the end.
    """
    rows = target_rows(spec, summary) if spec and summary.draws and not rule_holds(decision) else []
    worst = rows[0] if rows else decision.worst
    verdict = text.verdict_lines(decision, statement or words.verdict(decision, summary), worst, style)
    table = worst_table(rows, sum(not row.met for row in rows), sum(row.watched for row in rows), style)
    trouble = text.trouble_lines(decision, text.all_warnings(decision, summary), style)
    last_notes = list(notes)
    if any(note.code == "divergences" and note not in summary.warnings for note in decision.warnings):
        last_notes.insert(0, "The tables leave out the divergences that came after the stop.")
    posterior = [text.summary_tables(summary, style)]
    return text.paragraphs(verdict, table, trouble, posterior, style.lines(*last_notes))


def exit_code(decision: Decision, strict: bool = False) -> int:
    """0 if the rule holds, and otherwise 3. With `strict`, a doubtful run gives 3 too."""
    if strict and decision.health != "ok":
        return ENDED_EARLY
    return DONE if rule_holds(decision) else ENDED_EARLY
