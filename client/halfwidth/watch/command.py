"""The sampler that `watch` starts, with every process that it starts in turn."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress

import psutil

from halfwidth_core.errors import InputError

_POLL_SECONDS = 0.05
_DYING_SECONDS = 5
_STDERR = 2


class Command:
    """It has a session of its own, so a signal reaches all of it and nothing else, and it outlives a crash.

    `polite` is the first signal, and `grace` the seconds from that to SIGKILL. `aside` sends its standard
    output to standard error.
    """

    def __init__(self, words: Sequence[str], polite: signal.Signals, grace: float, aside: bool) -> None:
        self._polite = polite
        self._grace = grace
        self._over = False
        self._ended_by_us = False
        self.held_open: set[str] | None = None
        """The real paths of the files that it had open when it was asked to end, if it was asked."""
        self.killed = False
        """Whether it was still there after the grace."""
        try:
            self._process = subprocess.Popen(words, stdout=_STDERR if aside else None, start_new_session=True)
        except OSError as error:
            raise InputError("invalid_command", f"can't run {words[0]!r}: {error.strerror}") from None

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def status(self) -> int | None:
        """Of the first process: its exit code, or minus the signal that ended it."""
        return self._process.poll()

    @property
    def failure(self) -> str | None:
        """How the first process failed, if it did so before it was asked to end."""
        status = self.status
        if not status or self._ended_by_us:
            return None
        if status > 0:
            return f"the command failed with exit code {status}"
        return f"signal {-status} ended the command"

    def running(self) -> bool:
        """A script may start its chains in the background and exit."""
        self._over = self._over or (self.status is not None and not self._members())
        return not self._over

    def wait(self, seconds: float = float("inf")) -> bool:
        """Whether it ended in that time."""
        deadline = time.monotonic() + seconds
        while self.running():
            if time.monotonic() >= deadline:
                return False
            time.sleep(_POLL_SECONDS)
        return True

    def end(self) -> None:
        """Ask it to end, and kill it after the grace. Ctrl-C cuts the grace short."""
        self._ended_by_us |= self.status is None
        with suppress(KeyboardInterrupt):
            self.held_open = self._open_files()
            self._send(self._polite)
            if self.wait(self._grace):
                return
        self.killed = True
        self._send(getattr(signal, "SIGKILL", signal.SIGTERM))
        self.wait(_DYING_SECONDS)

    def _open_files(self) -> set[str]:
        paths: set[str] = set()
        for pid in self._members():
            with suppress(OSError, psutil.Error):
                paths.update(os.path.realpath(file.path) for file in psutil.Process(pid).open_files())
        return paths

    def _members(self) -> list[int]:
        """The session's live processes. `mpirun`, `timeout` and shells make groups of their own in it."""
        if sys.platform == "win32":
            if self.status is not None:
                return []
            return [self.pid, *(child.pid for child in psutil.Process(self.pid).children(recursive=True))]
        found = []
        for pid in psutil.pids():
            with suppress(OSError, psutil.Error):
                if os.getsid(pid) == self.pid and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                    found.append(pid)
        return found

    def _send(self, number: int) -> None:
        members = self._members() if self.running() else []
        if sys.platform == "win32":
            for pid in members:
                with suppress(OSError):
                    os.kill(pid, signal.SIGTERM)
            return
        groups = set()
        for pid in members:
            with suppress(OSError):
                groups.add(os.getpgid(pid))
        for group in groups:
            with suppress(OSError):
                os.killpg(group, number)
