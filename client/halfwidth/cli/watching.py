"""What `halfwidth watch` prints, and its exit code. The watching itself is in `halfwidth.watch`."""

import os
import re
import sys
import traceback
from argparse import Namespace
from contextlib import closing
from pathlib import Path
from typing import Any

from halfwidth.backends.base import fresh_name
from halfwidth.cli import BAD_INPUT, ENDED_EARLY, FAILED, output
from halfwidth.cli.file_flags import files_from, reading_notes
from halfwidth.cli.flags import rule_fields
from halfwidth.cli.output import say
from halfwidth.cli.report_flag import write_report
from halfwidth.cli.signals import signals_as_ctrl_c
from halfwidth.cli.watch_progress import watch_progress
from halfwidth.client import Run
from halfwidth.display.phrases import REASONS, dashboard_address
from halfwidth.monitor import RuleChecker
from halfwidth.readers.chain_file import ChainFile, with_warnings
from halfwidth.watch.command import Command
from halfwidth.watch.feed import Feed
from halfwidth.watch.loop import follow
from halfwidth.watch.naming import ChainNames
from halfwidth.watch.patterns import QUIET_SECONDS, Patterns, is_pattern
from halfwidth_core.display import words
from halfwidth_core.errors import HalfwidthError, InputError
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.notes import Note
from halfwidth_core.models.query import Query
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Summary

_UNCOUNTED = (
    "a pattern doesn't say how many chains are to come. A stop will wait for two files, and for "
    f"{QUIET_SECONDS:g} s with no new one. To be sure of every chain, give --chains N"
)
_KILLED = (
    "the command didn't end when asked, and was killed, so its output files may be unfinished: check their "
    "ends. Give it longer with --grace or another --signal, or supply any answer that it was waiting for"
)


def watch(arguments: Namespace) -> int:
    """Run `halfwidth watch`, and return its exit code. The arguments are checked before COMMAND starts."""
    fields = _checked_fields(arguments)
    label = re.sub(r"\W+", "-", arguments.files[0].stem).strip("-_") or "watch"
    run = arguments.run or (fresh_name(label) if arguments.url else None)
    with signals_as_ctrl_c(), closing(open_feed(arguments, fields, run)) as feed:
        _say_how_it_begins(feed, run)
        command = None
        if arguments.command:
            command = Command(arguments.command, arguments.signal, arguments.grace, to_stderr=arguments.json)
        try:
            return _watch_to_the_end(feed, command, arguments)
        except KeyboardInterrupt:
            _end_command(command, "interrupted")
            if decision := feed.latest():
                _print_outcome(feed, _with_own_warnings(feed, command, decision), None, arguments)
            return ENDED_EARLY


def _checked_fields(arguments: Namespace) -> dict[str, Any]:
    """Return the fields of the rule and the spec that the flags give, or raise `InputError`."""
    fields = rule_fields(arguments)
    if arguments.chains is not None:
        fields["chains"] = arguments.chains
    output.check_rule_flags(fields)
    spec_fields = {name: value for name, value in fields.items() if name in Spec.model_fields}
    Spec.parse({"parameters": ["x"], **spec_fields})
    return fields


def open_feed(arguments: Namespace, fields: dict[str, Any], run: str | None) -> Feed:
    """Return the feed of the files that are named, and of those that the patterns will match."""

    def open_files(paths: list[Path]) -> list[ChainFile]:
        return files_from(Namespace(**{**vars(arguments), "files": paths}))

    paths = arguments.files
    # Patterns go along, so that the flags for reading are checked even when no file is there yet.
    files = [file for file in open_files(paths) if not is_pattern(file.path)]
    has_patterns = any(map(is_pattern, paths))
    chains = arguments.chains
    shared = chains is not None and arguments.run is not None
    if chains is not None and chains < len(files):
        raise InputError("invalid_usage", f"--chains is {chains}, but {len(files)} files are named")
    if chains is not None and chains > len(files) and not (shared or has_patterns):
        raise InputError(
            "invalid_usage",
            f"--chains is {chains}, but the files named are only {len(files)}. If other watches have the "
            "rest, give them all one --run. If one file has several chains, use --min-chains",
        )

    stale = bool(arguments.command)
    patterns = None
    if shared or has_patterns or arguments.chain_prefix:
        names = ChainNames(paths, shared, arguments.chain_prefix)
        for file in files:
            file.name = names.name_of(file.path)
        if has_patterns:
            patterns = Patterns(paths, names, lambda path: open_files([path])[0], stale)
    return Feed(files, fields, arguments.url, run, stale, patterns=patterns, shared=shared)


def _say_how_it_begins(feed: Feed, run: str | None) -> None:
    if run and (url := feed.service_url()):
        say(f"pushing to the run {run!r}")
        print(f"Dashboard: {dashboard_address(url, run)}", file=sys.stderr, flush=True)
    if feed.replay:
        rows = sum(feed.replay.stored.values())
        say(f"the service has {rows:,} rows already, and the files must begin with them")
    stale = [file.path for file in feed.stale_files()] + (
        feed.patterns.stale_paths() if feed.patterns else []
    )
    for path in {os.path.realpath(path): path for path in stale}.values():
        say(f"{path} is from before the command, and won't be read until it changes")
    if feed.is_uncounted:
        say(_UNCOUNTED)


def _watch_to_the_end(feed: Feed, command: Command | None, arguments: Namespace) -> int:
    """Follow the files, end the command at a stop, print the outcome, and return the exit code."""
    try:
        bar = command is None and sys.stderr.isatty()
        with watch_progress(feed, bar, arguments.silent_seconds) as show:
            stopped = follow(feed, command, show)
    except Exception as error:
        if command is None:
            raise
        return _wait_after_error(feed, command, error)
    if stopped and command and (decision := feed.latest()) and decision.reason:
        _end_command(command, REASONS[decision.reason])
        try:
            # A shared run may stop before this process has a draw.
            if feed.backend:
                feed.drain()
        except InputError as error:
            say(f"after the stop, {error}")
    failed = command is not None and _mark_failures(feed, command)
    last_decision, final_summary = feed.finish()
    decision = _with_own_warnings(feed, command, last_decision)
    _print_outcome(feed, decision, final_summary, arguments)
    return FAILED if failed else output.exit_code(decision, arguments.strict)


def _wait_after_error(feed: Feed, command: Command, error: Exception) -> int:
    """Report an error in the watching, let the command run to its end, and return the exit code.

    Exiting at once would end a batch job, and its sampler with it.
    """
    if isinstance(error, HalfwidthError):
        say(str(error))
    else:
        traceback.print_exception(error)
    if command.running():
        say(f"no longer watching. The command (process {command.pid}) runs on: Ctrl-C ends it")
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
    if command.failure and not feed.files:
        say(command.failure)
        return True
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
        say(error)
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
        say(f"{why}: asking the command to end")
        command.end()
        if command.killed:
            say(_KILLED)


def _with_own_warnings(feed: Feed, command: Command | None, decision: Decision) -> Decision:
    """Return the decision with the warnings that only this process knows of."""
    killed = [Note(code="command_killed", message=_KILLED)] if command and command.killed else []
    return with_warnings(feed.with_file_warnings(decision), killed)


def _print_outcome(feed: Feed, decision: Decision, final: Summary | None, arguments: Namespace) -> None:
    """Print the decision with the summary that it stopped on or, if the run goes on, the `final` one."""
    summary = decision.summary or final
    if summary:
        try:
            summary = output.with_credible(summary, arguments, lambda **query: _summarize(feed, query))
        except HalfwidthError as error:
            say(f"--credible couldn't be applied: {error}")
    style = output.style_from(arguments)
    if arguments.json:
        print(output.decision_json(decision, summary))
    elif summary:
        notes = list(reading_notes(feed.files, summary)) if feed.files else []
        statement = None
        if feed.is_shared and not decision.stop:
            statement = f"The chains here have ended, and the run is open at {words.size_of(summary)}."
        elif decision.stop and feed.backend and (later := feed.unchecked_draws(decision)):
            notes.append(f"{later:,} draws came after that: `halfwidth summarize` covers them all.")
        print(output.outcome(decision, summary, feed.spec(), style, statement, notes))
    else:
        statement = f"Interrupted at {decision.draws:,} draws, before the tolerance was met."
        print(output.short_outcome(decision, statement, style))
    if arguments.report and (run := _whole_run(feed)):
        write_report(arguments, run, decision)


def _whole_run(feed: Feed) -> Run | RuleChecker | None:
    """Return the service's run or, if there is no service or it is away, the run in this process."""
    if feed.backend and (feed.backend.run is None or feed.backend.is_away):
        return feed.backend.local
    return feed.remote()


def _summarize(feed: Feed, query: dict[str, Any]) -> Summary:
    run = _whole_run(feed)
    assert run is not None  # There is a summary, so there is a run.
    return run.summary(**query) if isinstance(run, Run) else run.summary(Query.parse(query))
