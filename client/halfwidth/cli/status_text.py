"""Runs and their progress as plain text."""

import math
from collections.abc import Sequence

from halfwidth.cli.output import aligned, notes
from halfwidth.phrases import UNKNOWN, duration, printable, to_error
from halfwidth_core.listings import ChainInfo, RunEntry, RunInfo
from halfwidth_core.reports import Note
from halfwidth_core.views import TargetPage, TargetRow

WORST = 10
_MOST_CHAINS, _MOST_NOTES = 8, 5
_STATES = {
    "tolerance_met": "tolerance met",
    "max_draws": "budget spent",
    "max_seconds": "budget spent",
    "manual": "stopped by hand",
    "finished": "chains ended",
}


def state_words(run: RunEntry) -> str:
    return _STATES.get(run.state, run.state)


def _progress(run: RunEntry) -> str:
    """Rounded down, so that only a run that is done shows 100%."""
    share = run.decision.progress
    return UNKNOWN if share is None else f"{math.floor(100 * share + 1e-9)}%"


def _rate(value: float | None) -> str:
    return UNKNOWN if value is None else f"{float(f'{value:.3g}'):,.15g}"


def _ago(time: float | None, now: float) -> str:
    return UNKNOWN if time is None else f"{duration(max(now - time, 0))} ago"


def _kind(note: Note) -> str:
    return {"rhat": "R-hat", "non_finite": "not finite"}.get(note.code, note.code.replace("_", " "))


def _cause(note: Note) -> str:
    ordinary = note.code in ("half_width", "mcse_fraction", "min_ess")
    return f"{note.parameter}" + ("" if ordinary else f" ({_kind(note)})")


def runs_view(runs: Sequence[RunEntry], url: str) -> str:
    if not runs:
        return f"There are no runs at {url}. To start one: halfwidth demo --url {url}"
    rows = [["run", "state", "progress", "draws", "draws/s", "time left", "last push", "held up by"]]
    for run in runs:
        decision, running = run.decision, run.state == "running"
        left = duration(decision.eta_seconds) if running and decision.eta_seconds is not None else UNKNOWN
        cause = next((_cause(note) for note in decision.blockers if note.parameter), "")
        figures = [_progress(run), f"{decision.draws:,}", _rate(run.draws_per_second if running else None)]
        rows.append([run.name, state_words(run), *figures, left, _ago(run.last_push_at, run.now), cause])
    return aligned(rows, left=(0, 1, 7))


def headline(run: RunEntry) -> str:
    decision = run.decision
    parts = [state_words(run), *([] if decision.progress is None else [_progress(run)])]
    parts.append(f"{decision.draws:,} draws")
    if run.state == "running":
        parts += [] if run.draws_per_second is None else [f"{_rate(run.draws_per_second)} a second"]
        left = decision.eta_seconds
        parts.append("time left unknown" if left is None else f"about {duration(left)} left")
    if run.state == "silent":
        parts.append(f"last push {_ago(run.last_push_at, run.now)}")
    return f"{printable(run.name)}: {' · '.join(parts)}"


def log_line(run: RunEntry) -> str:
    return " · ".join([headline(run), *(printable(note.message) for note in run.decision.blockers[:1])])


def _one_of_each_kind(found: Sequence[Note]) -> list[Note]:
    first: dict[str, Note] = {}
    for note in found:
        first.setdefault(note.code, note)
    return list(first.values())[:_MOST_NOTES]


def _standing(row: TargetRow) -> str:
    if not row.watched:
        return "not watched"
    if row.blocker is None:
        return "constant" if row.status == "constant" else "met"
    if row.need is None or row.blocker.code == "rhat":
        return _kind(row.blocker)
    return f"needs {_rate(float(f'{max(row.need, 1.1):.2g}'))}× draws"


def _targets_table(page: TargetPage) -> str:
    def shown(value: float | None, form: str) -> str:
        return UNKNOWN if value is None else format(value, form)

    rows = [["parameter", "target", "estimate", "MCSE", "half-width", "tolerance", "ESS", "R-hat", "rule"]]
    for row in page.targets:
        target = "mean" if row.q is None else f"{100 * row.q:.10g}%"
        errors = [to_error(row.estimate, row.mcse), to_error(row.mcse, row.mcse)]
        widths = [shown(row.half_width, ".3g"), shown(row.tolerance, ".3g")]
        mixing = [shown(row.ess, ",.0f"), shown(row.rhat, ".3f")]
        rows.append([row.parameter, target, *errors, *widths, *mixing, _standing(row)])
    cut = f"\nThe worst {len(page.targets)} of {page.total:,} targets, with {page.unmet:,} short of the rule."
    return aligned(rows, left=(0, 1, 8)) + (cut if page.total > len(page.targets) else "")


def _chains_table(run: RunInfo) -> str:
    def state(chain: ChainInfo) -> str:
        if chain.finished:
            return "finished"
        return "told to stop" if run.decision.stop else "silent" if chain.silent else "running"

    rows = [["chain", "state", "received", "draws/s", "last push"]]
    for chain in sorted(run.chains, key=lambda chain: state(chain) != "silent")[:_MOST_CHAINS]:
        figures = [f"{chain.received:,}", _rate(chain.draws_per_second), _ago(chain.last_push_at, run.now)]
        rows.append([chain.name, state(chain), *figures])
    rest = len(run.chains) - _MOST_CHAINS
    return aligned(rows, left=(0, 1)) + (f"\nAnd {rest:,} more." if rest > 0 else "")


def run_view(run: RunInfo, page: TargetPage) -> str:
    blockers = run.decision.blockers
    warnings = [note for note in run.decision.warnings if note not in blockers]
    verdict = [*notes("Not met", _one_of_each_kind(blockers)), *notes("Warning", _one_of_each_kind(warnings))]
    if run.state == "tolerance_met" and page.unmet:
        verdict.append(f"With the draws that came after the stop, {page.unmet:,} of the targets fall short.")
    parts = ["\n".join([headline(run), *verdict])]
    parts += [_targets_table(page)] if page.draws else []
    parts += [_chains_table(run)] if run.chains else []
    return "\n\n".join(parts)
