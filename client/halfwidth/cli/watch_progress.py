"""What `halfwidth watch` shows while it waits: its progress, and files that are missing or silent."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich.cells import cell_len, set_cell_size

from halfwidth.cli.output import say, terminal_width
from halfwidth.display.progress import progress_bar, status_line
from halfwidth.readers.chain_file import ChainFile
from halfwidth.watch.feed import Feed
from halfwidth.watch.silence import Silence
from halfwidth_core.models.decision import Decision

_SECONDS_BETWEEN_LINES = 15
_MAX_PATHS_LISTED = 3


@contextmanager
def watch_progress(
    feed: Feed, bar: bool, silent_seconds: float
) -> Iterator[Callable[[Decision | None], None]]:
    """Yield a function that shows progress, as a bar or as an occasional line.

    Lines are for when a bar would be mixed up with the command's output, or would spoil a log.
    """
    silence = Silence(silent_seconds)
    next_line_at = time.monotonic() + 1
    last_line = ""

    def show(decision: Decision | None) -> None:
        nonlocal next_line_at, last_line
        for news in silence.news(feed.files):
            say(news)
        if decision and silence.silent_files():
            # The rate is from before the silence.
            decision = decision.model_copy(update={"eta_seconds": None})
        if decision:
            update(decision)
        if time.monotonic() < next_line_at:
            return
        line = _waiting_line(feed)
        if not line and decision and not bar:
            line = _cut(status_line(decision.model_copy(update={"stop": False})))
        if line and line != last_line:
            say(line)
        next_line_at = time.monotonic() + _SECONDS_BETWEEN_LINES
        last_line = line

    with progress_bar(bar) as update:
        yield show


def _waiting_line(feed: Feed) -> str:
    """The files that have yet to appear or to give a draw, or nothing if there are none."""
    if not feed.files:
        return f"waiting for a file that matches {feed.patterns}"
    empty = [file for file in feed.files if not file.rows]
    return f"waiting for draws in {_listed(empty)}" if empty else ""


def _listed(files: Sequence[ChainFile]) -> str:
    hidden = len(files) - _MAX_PATHS_LISTED
    paths = ", ".join(str(file.path) for file in files[:_MAX_PATHS_LISTED])
    return f"{paths} and {hidden:,} more" if hidden > 0 else paths


def _cut(line: str) -> str:
    """Keep a line of progress to one row of the terminal."""
    room = terminal_width() - len("halfwidth: ")
    return line if cell_len(line) <= room else set_cell_size(line, room - 1) + "…"
