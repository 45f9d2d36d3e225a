"""Formats the views of `halfwidth status`: the list of runs, and one run with its targets and chains."""

import math
from collections.abc import Mapping, Sequence

from halfwidth.cli.output import aligned, notes
from halfwidth.client import Run
from halfwidth.display.phrases import duration, printable, time_left
from halfwidth_core.display import UNKNOWN, percentage, round_to_mcse
from halfwidth_core.models.listings import ChainInfo, RunEntry, RunInfo
from halfwidth_core.models.notes import Note
from halfwidth_core.models.views import TargetPage, TargetRow

_MAX_TARGETS = 10
_MAX_CHAINS = 8
_MAX_NOTES = 5
_STATE_WORDS = {
    "tolerance_met": "tolerance met",
    "max_draws": "budget spent",
    "max_seconds": "budget spent",
    "max_divergences": "too many divergences",
    "manual": "stopped by hand",
    "finished": "chains ended",
}


def state_words(run: RunEntry) -> str:
    """The run's state, such as "tolerance met", whatever its health."""
    return _STATE_WORDS.get(run.state, run.state)


def _progress(run: RunEntry) -> str:
    """The progress as a percentage. It is rounded down, so that only a run that is done shows 100%."""
    share = run.decision.progress
    return UNKNOWN if share is None else f"{math.floor(100 * share + 1e-9)}%"


def _rate(value: float | None) -> str:
    """A number to three significant digits, with no exponent."""
    return UNKNOWN if value is None else f"{float(f'{value:.3g}'):,.15g}"


def _ago(time: float | None, now: float) -> str:
    return UNKNOWN if time is None else f"{duration(max(now - time, 0))} ago"


def _note_kind(note: Note) -> str:
    return {"rhat": "R-hat", "non_finite": "not finite"}.get(note.code, note.code.replace("_", " "))


def _blocker_label(note: Note) -> str:
    """The parameter that holds a run up, and why, unless it only needs more draws."""
    needs_draws = note.code in ("half_width", "mcse_fraction", "min_ess")
    return f"{note.parameter}" + ("" if needs_draws else f" ({_note_kind(note)})")


def runs_view(runs: Sequence[RunEntry], url: str) -> str:
    """A table of the runs at `url`, with a row for each."""
    if not runs:
        return f"There are no runs at {url}. To start one: halfwidth demo --url {url}"
    doubt_title = "why doubtful" if any(run.decision.doubt for run in runs) else ""
    rows = [
        ["run", "state", "progress", "draws", "draws/s", "time left", "last push", "held up by", doubt_title]
    ]
    for run in runs:
        decision = run.decision
        running = run.state == "running"
        state = f"doubtful, {state_words(run)}" if decision.doubt else state_words(run)
        left = duration(decision.eta_seconds) if running and decision.eta_seconds is not None else UNKNOWN
        cause = next((_blocker_label(note) for note in decision.blockers if note.parameter), "")
        figures = [_progress(run), f"{decision.draws:,}", _rate(run.draws_per_second if running else None)]
        last_push = _ago(run.last_push_at, run.now)
        rows.append([run.name, state, *figures, left, last_push, cause, decision.doubt or ""])
    return aligned(rows, left=(0, 1, 7, 8))


def _headline(run: RunEntry) -> str:
    """One line with the run's name, state, progress and pace."""
    decision = run.decision
    doubt = f"doubtful ({printable(decision.doubt)}), " if decision.doubt else ""
    parts = [doubt + state_words(run)]
    if decision.progress is not None:
        parts.append(_progress(run))
    parts.append(f"{decision.draws:,} draws")
    if run.state == "running":
        parts += [] if run.draws_per_second is None else [f"{_rate(run.draws_per_second)} a second"]
        parts.append(time_left(decision))
    if run.state == "silent":
        parts.append(f"last push {_ago(run.last_push_at, run.now)}")
    return f"{printable(run.name)}: {' · '.join(parts)}"


def log_line(run: RunEntry) -> str:
    """The run's headline and its worst blocker, on one line."""
    return " · ".join([_headline(run), *(printable(note.message) for note in run.decision.blockers[:1])])


def _one_of_each_kind(all_notes: Sequence[Note]) -> list[Note]:
    """The first note of each code, up to a limit. Notes that cast doubt come first, so they aren't cut."""
    first: dict[str, Note] = {}
    for note in sorted(all_notes, key=lambda note: note.doubt is None):
        first.setdefault(note.code, note)
    return list(first.values())[:_MAX_NOTES]


def _target_status(row: TargetRow) -> str:
    """Whether a target meets the rule, and if not, what it lacks."""
    if not row.watched:
        return "not watched"
    if row.blocker is None:
        return "constant" if row.status == "constant" else "met"
    if row.need is None or row.blocker.code == "rhat":
        return _note_kind(row.blocker)
    # At least 1.1, since "needs 1× draws" would read as if the target were met.
    return f"needs {_rate(float(f'{max(row.need, 1.1):.2g}'))}× draws"


def _targets_table(page: TargetPage) -> str:
    def formatted(value: float | None, form: str) -> str:
        return UNKNOWN if value is None else format(value, form)

    rows = [["parameter", "target", "estimate", "MCSE", "half-width", "tolerance", "ESS", "R-hat", "rule"]]
    for row in page.targets:
        target = row.statistic if row.q is None else percentage(row.q)
        errors = [round_to_mcse(row.estimate, row.mcse), round_to_mcse(row.mcse, row.mcse)]
        widths = [formatted(row.half_width, ".3g"), formatted(row.tolerance, ".3g")]
        mixing = [formatted(row.ess, ",.0f"), formatted(row.rhat, ".3f")]
        rows.append([row.parameter, target, *errors, *widths, *mixing, _target_status(row)])
    footnote = (
        f"\nThe worst {len(page.targets)} of {page.total:,} targets, with {page.unmet:,} short of the rule."
    )
    return aligned(rows, left=(0, 1, 8)) + (footnote if page.total > len(page.targets) else "")


def _chain_state(chain: ChainInfo, run: RunInfo) -> str:
    if chain.error is not None:
        return "failed"
    if chain.finished:
        return "finished"
    warns_of_silence = any(note.code == "silent_chain" for note in run.decision.warnings)
    # After a stop, a chain that no longer pushes is doing as it was told, unless the service warns of it.
    if run.decision.stop and not (chain.silent and warns_of_silence):
        return "told to stop"
    return "silent" if chain.silent else "running"


def _chains_table(run: RunInfo, divergences: Mapping[str, int | None]) -> str:
    """A table of the first few chains, with those in trouble first. Their errors are listed below it."""

    def trouble(chain: ChainInfo) -> tuple[bool, bool, int]:
        state = _chain_state(chain, run)
        return state == "failed", state == "silent", divergences.get(chain.name) or 0

    shown = sorted(run.chains, key=trouble, reverse=True)[:_MAX_CHAINS]
    rows = [["chain", "state", "received", "divergences", "draws/s", "last push"]]
    for chain in shown:
        diverged = divergences.get(chain.name)
        counts = [f"{chain.received:,}", UNKNOWN if diverged is None else f"{diverged:,}"]
        pace = [_rate(chain.draws_per_second), _ago(chain.last_push_at, run.now)]
        rows.append([chain.name, _chain_state(chain, run), *counts, *pace])

    lines = [aligned(rows, left=(0, 1))]
    if hidden := len(run.chains) - len(shown):
        lines.append(f"And {hidden:,} more.")
    for chain in shown:
        if chain.error is not None:
            lines.append(printable(f"Chain {chain.name} failed: {chain.error}"))
    return "\n".join(lines)


def run_view(run: Run, info: RunInfo, max_age: float = 0) -> str:
    """The run's status from `info`, then its worst targets and its chains.

    The service may answer with figures that are up to `max_age` seconds old.
    """
    page = run.targets(limit=_MAX_TARGETS, max_age=max_age)
    blockers = info.decision.blockers
    warnings = [note for note in info.decision.warnings if note not in blockers]
    status = [
        _headline(info),
        *notes("Not met", _one_of_each_kind(blockers)),
        *notes("Warning", _one_of_each_kind(warnings)),
    ]
    if info.state == "tolerance_met" and page.unmet:
        status.append(f"With the draws that came after the stop, {page.unmet:,} of the targets fall short.")

    parts = ["\n".join(status)]
    divergences = {chain.name: chain.divergences for chain in info.chains}
    if page.draws:
        parts.append(_targets_table(page))
    if page.draws and info.spec.burn_in == "auto" and any(divergences.values()):
        # Only a summary leaves out an automatic burn-in, and that of one mean is the cheapest.
        summary = run.summary(parameters=page.targets[0].parameter, quantiles=[], max_age=max_age)
        divergences = {chain.name: chain.divergences for chain in summary.chains}
    if info.chains:
        parts.append(_chains_table(info, divergences))
    return "\n\n".join(parts)
