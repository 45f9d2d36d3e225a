"""What `halfwidth watch` prints, and its exit code. The watching itself is in `halfwidth.watch`."""

import os
import re
import signal
import sys
import threading
import time
import traceback
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

from halfwidth.backends.base import fresh_name
from halfwidth.cli import BAD_INPUT, ENDED_EARLY, FAILED, output
from halfwidth.cli.file_flags import files_from, reading_notes
from halfwidth.cli.flags import rule_fields
from halfwidth.display.phrases import REASONS, printable
from halfwidth.display.progress import progress_bar, status_line
from halfwidth.readers.chain_file import ChainFile, with_warnings
from halfwidth.readers.source import bad_file
from halfwidth.watch.command import Command
from halfwidth.watch.feed import Feed
from halfwidth.watch.loop import follow
from halfwidth_core.errors import HalfwidthError, InputError
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.notes import Note
from halfwidth_core.models.rule import Rule
from halfwidth_core.models.spec import Spec

_SECONDS_BETWEEN_LINES = 15
_KILLED = (
    "the command didn't end when asked, and was killed, so its output files may be unfinished: check their "
    "ends. Give it longer with --grace or another --signal, or supply any answer that it was waiting for"
)


def _say(text: str) -> None:
    with suppress(OSError):  # The terminal may be gone.
        print("halfwidth:", printable(text), file=sys.stderr, flush=True)


def watch(arguments: Namespace) -> int:
    """Run `halfwidth watch`, and return its exit code. The arguments are checked before COMMAND starts."""
    files = files_from(arguments)
    fields = rule_fields(arguments)
    Rule.parse({name: value for name, value in fields.items() if name in Rule.model_fields})
    spec_fields = {name: value for name, value in fields.items() if name in Spec.model_fields}
    Spec.parse({"parameters": ["x"], **spec_fields})
    for file in files:
        if "*" in str(file.path) and not file.path.exists():
            raise bad_file(f"no file matches {file.path}: name each file that is yet to be written")
    run = arguments.run or (fresh_name(re.sub(r"\W+", "-", files[0].path.stem)) if arguments.url else None)
    with (
        _signals_as_ctrl_c(),
        closing(Feed(files, fields, arguments.url, run, bool(arguments.command))) as feed,
    ):
        if run:
            _say(f"pushing to the run {run!r}")
        if feed.replay:
            rows = sum(feed.replay.stored.values())
            _say(f"the service has {rows:,} rows already, and the files must begin with them")
        for file in feed.stale_files():
            _say(f"{file.path} is from before the command, and won't be read until it changes")
        command = None
        if arguments.command:
            command = Command(arguments.command, arguments.signal, arguments.grace, to_stderr=arguments.json)
        try:
            return _watch_to_the_end(feed, command, arguments)
        except KeyboardInterrupt:
            _end_command(command, "interrupted")
            if decision := feed.latest():
                _report(feed, _with_own_warnings(feed, command, decision), arguments.json)
            return ENDED_EARLY


def _watch_to_the_end(feed: Feed, command: Command | None, arguments: Namespace) -> int:
    """Follow the files, end the command at a stop, print the outcome, and return the exit code."""
    try:
        with _display(feed, bar=command is None and sys.stderr.isatty()) as show:
            stopped = follow(feed, command, show)
    except Exception as error:
        if command is None:
            raise
        return _wait_after_error(feed, command, error)
    if stopped and command and (decision := feed.latest()) and decision.reason:
        _end_command(command, REASONS[decision.reason])
        try:
            feed.drain()
        except InputError as error:
            _say(f"after the stop, {error}")
    failed = command is not None and _mark_failures(feed, command)
    decision = _with_own_warnings(feed, command, feed.finish())
    _report(feed, decision, arguments.json)
    return FAILED if failed else output.exit_code(decision, arguments.strict)


def _wait_after_error(feed: Feed, command: Command, error: Exception) -> int:
    """Report an error in the watching, let the command run to its end, and return the exit code.

    Exiting at once would end a batch job, and its sampler with it.
    """
    if isinstance(error, HalfwidthError):
        _say(str(error))
    else:
        traceback.print_exception(error)
    if command.running():
        _say(f"no longer watching. The command (process {command.pid}) runs on: Ctrl-C ends it")
        try:
            command.wait()
        except KeyboardInterrupt:
            _end_command(command, "interrupted")
            return BAD_INPUT if isinstance(error, InputError) else FAILED
    failed = _mark_failures(feed, command)
    return BAD_INPUT if isinstance(error, InputError) and not failed else FAILED


def _mark_failures(feed: Feed, command: Command) -> bool:
    """If the command failed, say how, mark its chains, and return true.

    A script that waits for its chains exits with 0 whatever became of them, so the files are looked at too.
    """
    errors: dict[ChainFile, str] = {}
    if failure := command.failure:
        unfinished = [file for file in feed.files if not file.contents.ended]
        errors = dict.fromkeys(unfinished or feed.files, failure)
    else:
        short = [file for file in feed.files if file.contents.cut_short]
        errors = {
            file: f"the sampler ended before {file.path} had all the draws that its settings ask for"
            for file in _files_of_dead_samplers(short, command)
        }
    for file, error in errors.items():
        feed.fail(file, error)
    for error in dict.fromkeys(errors.values()):
        _say(error)
    return bool(errors)


def _files_of_dead_samplers(unfinished: list[ChainFile], command: Command) -> list[ChainFile]:
    """Return the files whose samplers ended by themselves. Stan keeps its file open while it samples.

    If none was open at the stop, the samplers are out of sight, as in a container, and nothing can be told.
    """
    if command.held_open is None:
        return unfinished
    closed = [file for file in unfinished if os.path.realpath(file.path) not in command.held_open]
    return closed if len(closed) < len(unfinished) else []


def _end_command(command: Command | None, why: str) -> None:
    if command and command.running():
        _say(f"{why}: asking the command to end")
        command.end()
        if command.killed:
            _say(_KILLED)


def _with_own_warnings(feed: Feed, command: Command | None, decision: Decision) -> Decision:
    """Return the decision with the warnings that only this process knows of."""
    killed = [Note(code="command_killed", message=_KILLED)] if command and command.killed else []
    return with_warnings(feed.with_file_warnings(decision), killed)


def _report(feed: Feed, decision: Decision, as_json: bool) -> None:
    if as_json:
        print(decision.model_dump_json())
    elif summary := decision.summary:
        print(output.outcome(decision, summary), *reading_notes(feed.files, summary), sep="\n")
        if later := feed.unchecked_draws(decision):
            print(f"The files gained {later:,} draws after that: `halfwidth summarize` covers them all.")
    else:
        statement = f"Interrupted at {decision.draws:,} draws, before the tolerance was met."
        print(output.headline(decision, statement), *output.note_lines(decision), sep="\n")


@contextmanager
def _display(feed: Feed, bar: bool) -> Iterator[Callable[[Decision | None], None]]:
    """Yield a function that shows progress, as a bar or as an occasional line.

    Lines are for when a bar would be mixed up with the command's output, or would spoil a log.
    """
    next_line_at = time.monotonic() + 1
    last_line = ""

    def show(decision: Decision | None) -> None:
        nonlocal next_line_at, last_line
        if decision:
            update(decision)
        if time.monotonic() < next_line_at:
            return
        empty = [str(file.path) for file in feed.files if not file.rows]
        line = f"waiting for draws in {', '.join(empty)}" if empty else ""
        if not line and decision and not bar:
            line = status_line(decision.model_copy(update={"stop": False}))
        if line and line != last_line:
            _say(line)
        next_line_at = time.monotonic() + _SECONDS_BETWEEN_LINES
        last_line = line

    with progress_bar(bar) as update:
        yield show


@contextmanager
def _signals_as_ctrl_c() -> Iterator[None]:
    """Treat SIGTERM and SIGHUP as Ctrl-C, so that they also end the command, which has its own session."""
    with ExitStack() as stack:
        for name in ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ():
            if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, signal.default_int_handler)
                stack.callback(signal.signal, number, signal.SIG_DFL)
        yield
