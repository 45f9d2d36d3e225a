"""`halfwidth view`: pushes a sampler's files to a temporary service, whose dashboard shows them."""

import os
import sys
import threading
import time
import webbrowser
from argparse import Namespace
from collections.abc import Iterable
from contextlib import closing, suppress
from pathlib import Path

from halfwidth.cli import BAD_INPUT, DONE
from halfwidth.cli.flags import rule_fields
from halfwidth.cli.output import check_rule_flags, say
from halfwidth.cli.signals import signals_as_ctrl_c
from halfwidth.cli.temporary_service import temporary_service
from halfwidth.cli.watching import open_feed
from halfwidth.display.phrases import dashboard_address, printable
from halfwidth.readers.chain_file import file_warnings
from halfwidth.readers.source import bad_file
from halfwidth.reporting.sources import files_title
from halfwidth.watch.feed import Feed
from halfwidth.watch.patterns import is_pattern
from halfwidth_core.errors import InputError
from halfwidth_core.names import MAX_NAME_LENGTH

_POLL_SECONDS = 0.25
"""The pause when no file has grown."""
_RECHECK_SECONDS = 5
"""How often the rule is checked again while the files grow past a stop."""
_FINISHED_SECONDS = 60
"""Most formats don't mark their end. Files this old that haven't been seen to grow are taken as finished."""
_AS_WATCH: dict[str, object] = {"command": [], "run": None, "chains": None, "chain_prefix": ""}
"""The flags of `watch` that `view` lacks: it runs no command, and has all of the run's chains."""


def view(arguments: Namespace) -> int:
    """Run `halfwidth view` until Ctrl-C, and return its exit code."""
    check_rule_flags(rule_fields(arguments))
    for path in arguments.files:
        if not is_pattern(path) and not os.path.exists(path):
            raise bad_file(f"can't read {path}: there is no such file")
    viewer = None
    with suppress(KeyboardInterrupt), signals_as_ctrl_c(), temporary_service(arguments.port) as url:
        viewer = _Viewer(arguments, url)
        viewer.serve()
    return BAD_INPUT if viewer and viewer.has_failed else DONE


class _Viewer:
    """Keeps a run on the service in step with the files.

    Attributes:
        has_failed: Whether a file has become unreadable since the dashboard was announced.
    """

    def __init__(self, arguments: Namespace, url: str) -> None:
        self.has_failed = False
        self._arguments = Namespace(**vars(arguments), url=url, **_AS_WATCH)
        self._url = url
        self._run = printable(files_title(arguments.files))[:MAX_NAME_LENGTH]
        self._is_announced = False
        self._has_grown = False
        self._warnings_said: set[str] = set()

    def serve(self) -> None:
        """Follow the files for ever. A fault in a file leaves the draws before it on the dashboard.

        Raises:
            InputError: The files or the flags are at fault, and there is nothing to show.
        """
        try:
            while True:
                sizes = self._follow_to_the_end()
                while _sizes(sizes) == sizes:
                    time.sleep(_POLL_SECONDS)
                self._has_grown = True
        except InputError as error:
            if not self._is_announced:
                raise
            self.has_failed = True
            say(f"{error}. The dashboard keeps the draws before that")
        while True:
            time.sleep(_POLL_SECONDS)

    def _follow_to_the_end(self) -> dict[Path, int | None]:
        """Push the files' draws until they have ended, and return their sizes then.

        The service may have their first rows already. They are compared, and not counted again.
        """
        with closing(open_feed(self._arguments, rule_fields(self._arguments), self._run)) as feed:
            sizes = _sizes(file.path for file in feed.files)
            self._show_what_is_there(feed)
            checked_at = time.monotonic()
            while not self._have_ended(feed):
                sizes = _sizes(file.path for file in feed.files)
                if not feed.read_some():
                    time.sleep(_POLL_SECONDS)
                    continue
                self._has_grown = True
                self._announce(feed)
                if feed.is_stopped() and time.monotonic() > checked_at + _RECHECK_SECONDS:
                    feed.check_now()
                    checked_at = time.monotonic()
            feed.drain()
            feed.check_now()
            feed.finish()
            self._announce(feed)
        return sizes

    def _show_what_is_there(self, feed: Feed) -> None:
        """Read all that the files hold first, since a verdict on their start would mislead."""
        if not self._is_announced:
            say("reading the files")
        feed.catch_up()
        feed.check_now()
        if self._have_ended(feed):
            return
        if feed.latest() is None:
            say("waiting for the first draws")
        self._announce(feed)

    def _have_ended(self, feed: Feed) -> bool:
        if feed.has_ended():
            return True
        if self._has_grown or feed.patterns:
            return False
        for file in feed.files:
            with file.errors_with_path():
                if time.time() - file.path.stat().st_mtime < _FINISHED_SECONDS:
                    return False
        return True

    def _announce(self, feed: Feed) -> None:
        """Print the files' new warnings, which the service lacks, and at the first draws the address."""
        for note in file_warnings(feed.files):
            if note.code not in self._warnings_said:
                self._warnings_said.add(note.code)
                say(f"warning: {note.message}")
        if self._is_announced or feed.latest() is None:
            return
        self._is_announced = True
        address = dashboard_address(self._url, self._run)
        print(f"The dashboard is at {address}\nCtrl-C ends it.", flush=True)
        if not self._arguments.no_browser and _has_a_screen():
            # Some browsers don't return until they are closed.
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()


def _sizes(paths: Iterable[Path]) -> dict[Path, int | None]:
    return {path: _size_of(path) for path in paths}


def _size_of(path: Path) -> int | None:
    try:
        return path.stat().st_size
    except OSError:
        return None


def _has_a_screen() -> bool:
    """Without one, `webbrowser` may start a text browser in this terminal."""
    return sys.platform == "darwin" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
