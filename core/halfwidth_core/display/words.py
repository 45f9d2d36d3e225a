"""The sentences of a verdict: whether the rule holds, and what stands in its way."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich.cells import cell_len

from halfwidth_core.display.figures import ess_text, percentage
from halfwidth_core.display.layout import WIDTH, shortened

if TYPE_CHECKING:
    from halfwidth_core.models.decision import Decision, WorstTarget
    from halfwidth_core.models.notes import Note
    from halfwidth_core.models.summary import Summary
    from halfwidth_core.models.views import TargetRow

PRECISION_CODES = ("half_width", "mcse_fraction", "ess", "min_ess")
"""The blockers which say only that a target needs a larger ESS."""
_EARLY_ENDS = {
    "max_draws": "the budget of draws was spent",
    "max_seconds": "the budget of time was spent",
    "max_divergences": "too many transitions had diverged",
    "manual": "it was stopped by hand",
    "finished": "the chains ended",
}
_BUDGETS = {"max_draws": "draws", "max_seconds": "time"}


def with_doubt(statement: str, doubt: str | None) -> str:
    """Put the reason to doubt a run, if there is one, before `statement`.

    It comes first so that it survives a line that is cut short, and a reader who goes no further.
    """
    return f"Doubtful: {doubt}. {statement}".rstrip() if doubt else statement


def draws_in_chains(summary: "Summary") -> str:
    """The size of a run in words, such as "4,000 draws in 4 chains"."""
    chains = len(summary.chains)
    return f"{summary.draws:,} draws in {chains} chain{'s' * (chains != 1)}"


def size_of(summary: "Summary") -> str:
    """Like `draws_in_chains`, with the tours if there are any."""
    size = draws_in_chains(summary)
    return f"{size} and {summary.tours.count:,} tours" if summary.tours else size


def verdict(decision: "Decision", summary: "Summary | None") -> str:
    """Whether the run has stopped, and why, such as "Stopped at 4,000 draws: the tolerance is met."."""
    size = size_of(summary) if summary else f"{decision.draws:,} draws"
    if decision.reason == "tolerance_met":
        return f"Stopped at {size}: the tolerance is met."
    if decision.reason:
        return f"Tolerance not met: {_EARLY_ENDS[decision.reason]} at {size}."
    return f"The rule doesn't hold for {size}. {draws_to_go(decision)}".rstrip()


def draws_to_go(decision: "Decision") -> str:
    """The forecast of further draws as a sentence, or nothing if there is none."""
    return f"It needs about {decision.draws_remaining:,} more." if decision.draws_remaining else ""


def budget_notice(decision: "Decision") -> str:
    """A sentence which says that the forecast is beyond a budget, or nothing if it isn't."""
    budget = decision.beyond_budget
    if budget is None or budget == decision.reason:
        return ""
    return f"The forecast is beyond the budget of {_BUDGETS[budget]} ({budget})."


def worst_target(target: "WorstTarget | TargetRow | None", width: int = WIDTH) -> str:
    """The target's ESS beside the ESS that the rule needs, in one line. Nothing if its ESS is unknown."""
    if target is None or target.ess is None:
        return ""
    statistic = target.statistic if target.q is None else f"{percentage(target.q)} quantile"
    before = f"Worst: the {statistic} of '"
    after = f"' has ESS {ess_text(target.ess)}"
    after += "." if target.ess_needed is None else f"; the rule needs {ess_text(target.ess_needed)}."
    return before + shortened(target.parameter, width - cell_len(before + after)) + after


def other_blockers(decision: "Decision") -> list["Note"]:
    """The blockers that the sentence about the worst target doesn't stand for."""
    if not worst_target(decision.worst):
        return decision.blockers
    return [note for note in decision.blockers if note.doubt or note.code not in PRECISION_CODES]


def one_of_each_kind(notes: Sequence["Note"]) -> list["Note"]:
    """The first note of each code, which says if there are more. Notes that cast doubt come first."""
    by_code: dict[str, list[Note]] = {}
    for note in sorted(notes, key=lambda note: note.doubt is None):
        by_code.setdefault(note.code, []).append(note)
    return [
        first.model_copy(update={"message": f"{first.message} (and more like it)"}) if rest else first
        for first, *rest in by_code.values()
    ]
