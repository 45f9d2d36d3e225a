"""`report`, and the gathering of its figures from each kind of run."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from halfwidth.adapters.result import Sampled
from halfwidth.checking.once import paths_in, read_and_decide
from halfwidth.client import Run
from halfwidth.monitor import Monitor, RuleChecker
from halfwidth.readers.chain_file import with_warnings
from halfwidth.reporting.document import Report
from halfwidth.runner.result import Result
from halfwidth_core.analysis.snapshot import Snapshot
from halfwidth_core.errors import HalfwidthError, InputError
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.listings import ChainInfo, RunInfo
from halfwidth_core.models.notes import Note
from halfwidth_core.models.query import Query
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Summary
from halfwidth_core.models.views import LatestDraws
from halfwidth_core.report_page.figures import DEFAULT_CHARTS, Charts, Figures, charted_columns, target_page
from halfwidth_core.rules.history import PastChecks
from halfwidth_core.rules.stuck_chains import stuck_chains


class LocalRun(NamedTuple):
    """All that a report needs of a run in this process."""

    name: str
    spec: Spec
    decision: Decision
    summary: Summary
    snapshot: Snapshot
    past_checks: PastChecks

    @classmethod
    def of(cls, name: str, checker: RuleChecker, decision: Decision) -> "LocalRun":
        """Take a run that has checked its rule as it went."""
        snapshot = Snapshot.of(checker.accumulator, checker.spec)
        return cls(name, checker.spec, decision, snapshot.summary(Query()), snapshot, checker.past_checks)

    @classmethod
    def checked_once(cls, name: str, snapshot: Snapshot, decision: Decision) -> "LocalRun":
        """Take finished draws, whose `decision` has their summary."""
        assert decision.summary is not None
        return cls(name, snapshot.spec, decision, decision.summary, snapshot, PastChecks())

    def report(self, charts: Sequence[str] | None = None, count: int = DEFAULT_CHARTS) -> Report:
        """Make the report, with the charts of these names or patterns, or else of the `count` worst."""
        page = target_page(self.spec, self.summary)
        columns = charted_columns(self.spec, page, charts, count)
        history = self.past_checks.history(self.spec, columns)
        drawn = Charts(history, self.snapshot.trace(columns), self.snapshot.latest_draws(columns))
        return Report(Figures.of(self._info(), self.summary, page, drawn), self.summary)

    def _info(self) -> RunInfo:
        """Describe the run as a service would, but without the times of its pushes."""
        now = time.time()
        stuck = stuck_chains(self.summary)
        chains = []
        for chain in self.summary.chains:
            received = chain.draws + chain.burn_in * self.spec.ensemble
            info = ChainInfo(
                name=chain.name,
                next_offset=received,
                received=received,
                finished=self.decision.stop,
                silent=False,
                draws_per_second=None,
                first_push_at=None,
                last_push_at=None,
                divergences=chain.divergences,
                error=chain.error,
                stuck=chain.name in stuck,
            )
            chains.append(info)
        return RunInfo(
            name=self.name,
            state=self.decision.reason or "running",
            now=now,
            created_at=now,
            last_push_at=None,
            draws_per_second=None,
            decision=self.decision.model_copy(update={"summary": None}),
            spec=self.spec,
            chains=chains,
        )


def report(
    source: Any,
    parameters: Sequence[str] | None = None,
    *,
    charts: Sequence[str] | str | None = None,
    name: str | None = None,
    **fields: Any,
) -> Report:
    """Make a report of a run or a fit: its verdict, its estimates and its charts. It needs no service.

    Args:
        source: A result of `run_until` or an adapter, a `Monitor`, a `Run`, or anything that `check` takes.
        parameters: As for `check`.
        charts: The names or patterns of up to 32 parameters to chart. The default is the 12 worst.
        name: The report's title.
        **fields: As for `check`. A result, a `Monitor` and a `Run` have their own rule, and take none.

    Returns:
        The report. It shows inline in a notebook, and its `save` writes one HTML file.

    Raises:
        InputError: There are no draws past burn-in, the draws can't be read, or an argument is invalid.

    Example:
        >>> import numpy as np
        >>> import halfwidth as hw
        >>> draws = np.random.default_rng(1).normal(size=(4, 1000, 2))
        >>> report = hw.report(draws, ["mu", "tau"], relative=0.05)
        >>> report.decision.reason
        'tolerance_met'
        >>> report.save("report.html")
    """
    patterns = [charts] if isinstance(charts, str) else charts
    if isinstance(source, Decision | Summary):
        detail = f"a {type(source).__name__} has no draws to chart: pass the fit or the run that it is of"
        raise InputError("invalid_argument", detail)
    if not isinstance(source, Run | Monitor | Result | Sampled):
        run, decision = read_and_decide(source, parameters, fields)
        title = name or files_title(paths_in(source)) or "Draws"
        return LocalRun.checked_once(title, Snapshot.of(run.accumulator, run.spec), decision).report(patterns)

    if fields or parameters is not None:
        keyword = next(iter(fields), "parameters")
        detail = f"a {type(source).__name__} has its own names and rule, so leave out {keyword}"
        raise InputError("invalid_argument", f"{detail}. To choose what is charted, pass charts=[...]")
    if isinstance(source, Run):
        return report_from_service(source, name, patterns)
    if isinstance(source, Monitor):
        with source._lock:
            return LocalRun.of(name or "Monitor", source._checker, source._checker.decide()).report(patterns)
    return run_of_result(source, name).report(patterns)


def files_title(paths: Sequence[str | Path]) -> str:
    """Name a run after its files, without their folders, which a reader of the report has no use for."""
    if not paths:
        return ""
    first = Path(paths[0]).name.encode(errors="replace").decode()
    return first if len(paths) == 1 else f"{first} and {len(paths) - 1:,} more"


def run_of_result(result: Result | Sampled[Any], name: str | None = None) -> LocalRun:
    """Return the run behind a result.

    Raises:
        InputError: The result has kept nothing to chart, which has the code `no_draws`.
    """
    run = result._checkpoint.rebuild_run() if result._checkpoint else None
    if run is None or not run.accumulator.counts.received:
        raise InputError("no_draws", "the result has kept nothing to chart: make a report of its draws")
    snapshot = Snapshot.of(run.accumulator, run.spec)
    title = name or result.run or "Result"
    return LocalRun(title, run.spec, result.decision, result.summary, snapshot, run.past_checks)


def report_from_service(
    run: Run, name: str | None = None, charts: Sequence[str] | None = None, warnings: Sequence[Note] = ()
) -> Report:
    """Make the report of a run on a service. Those of `warnings` that the service lacks are added."""
    # The whole table comes from one summary, as pages of /targets could each be of other draws.
    summary = run.summary()
    info = run.info()
    page = target_page(info.spec, summary)
    names = [info.spec.parameters[i] for i in charted_columns(info.spec, page, charts)]
    drawn = Charts(run.history(names), run.trace(names), _latest_draws(run, names))
    known_codes = {note.code for note in info.decision.warnings}
    decision = with_warnings(info.decision, [note for note in warnings if note.code not in known_codes])
    shown = info.model_copy(update={"name": name or info.name, "decision": decision})
    return Report(Figures.of(shown, summary, page, drawn), summary)


def _latest_draws(run: Run, names: Sequence[str]) -> LatestDraws | None:
    """Return the latest raw draws, or `None` from an older service, which lacks their route."""
    try:
        return run.latest_draws(names)
    except HalfwidthError as error:
        if error.code != "not_found":
            raise
        return None
