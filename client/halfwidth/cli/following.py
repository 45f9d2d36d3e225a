"""`halfwidth status --follow`: a view that redraws itself in a terminal, and a log anywhere else."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO, TypeVar

from rich.console import Console
from rich.live import Live
from rich.text import Text

from halfwidth.cli.status_text import log_line, run_view, runs_view
from halfwidth.client import Client, Run
from halfwidth.display.phrases import printable
from halfwidth.transport import ServiceError
from halfwidth_core.models.listings import RunEntry, RunInfo

_SHORTEST_PAUSE, _LONGEST_PAUSE = 1.0, 60.0
_REST = 10
"""A pause is this many times as long as the request, so that a watcher takes little of the service."""
_LOG_SECONDS = 10
"""The least time between two lines about a run whose state is the same."""

Answer = TypeVar("Answer")


def _is_news(run: RunEntry, last: RunEntry) -> bool:
    """Whether `run` deserves a line in the log, when the last line was about `last`."""
    if run.state != last.state or run.decision.health != last.decision.health:
        return True
    advanced = run.decision != last.decision and not run.decision.stop
    return advanced and run.now - last.now >= _LOG_SECONDS


class _Log:
    """A line when a run's state or health changes, and now and then while it advances."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._last: dict[str, RunEntry] = {}

    def show(self, runs: Sequence[RunEntry], view: Callable[[], str]) -> None:
        for run in runs:
            last = self._last.get(run.name)
            if last is None or _is_news(run, last):
                self.say(log_line(run), self._stream)
                self._last[run.name] = run

    def say(self, line: str, stream: TextIO | None = None) -> None:
        print(time.strftime("%Y-%m-%d %H:%M:%S"), line, file=stream or sys.stderr, flush=True)


class _Screen:
    def __init__(self, live: Live) -> None:
        self._live, self._text = live, ""

    def show(self, runs: Sequence[RunEntry], view: Callable[[], str]) -> None:
        self._text = view()
        self._live.update(Text(self._text), refresh=True)

    def say(self, line: str) -> None:
        self._live.update(Text.assemble((line, "bold red"), "\n", self._text), refresh=True)


@contextmanager
def _display(stream: TextIO) -> Iterator[_Log | _Screen]:
    console = Console(file=stream)
    if not stream.isatty() or console.is_dumb_terminal:
        yield _Log(stream)
        return
    with Live(console=console, auto_refresh=False, transient=True) as live:
        yield _Screen(live)


def _poll(step: Callable[[], Answer | None], say: Callable[[str], None]) -> Answer:
    """Repeats `step` until it has an answer. A service that has answered once is waited for."""
    heard = lost = False
    while True:
        began, pause = time.monotonic(), _SHORTEST_PAUSE
        try:
            answer = step()
        except ServiceError as error:
            if not (heard and error.passing):
                raise
            if not lost:
                say(f"Lost the service, and still trying: {printable(error.detail)}")
            lost = True
        else:
            if answer is not None:
                return answer
            heard, lost = True, False
            pause = min(max(_REST * (time.monotonic() - began), pause), _LONGEST_PAUSE)
        time.sleep(pause)


def follow_run(run: Run, quietly: bool) -> RunInfo:
    """Until it stops. `quietly` leaves standard output alone, and shows progress on standard error."""
    with _display(sys.stderr if quietly else sys.stdout) as display:

        def step() -> RunInfo | None:
            info = run.info()
            if info.decision.stop:
                return info
            max_age = 1 + len(info.spec.parameters) / 500
            display.show([info], lambda: run_view(run, info, max_age))
            return None

        return _poll(step, display.say)


def follow_all(client: Client) -> None:
    """Until interrupted. Runs that have stopped come last, since a screen may not hold them all."""
    with _display(sys.stdout) as display:

        def step() -> None:
            runs = sorted(client.runs(), key=lambda run: run.decision.stop)
            display.show(runs, lambda: runs_view(runs, client.url))

        _poll(step, display.say)
