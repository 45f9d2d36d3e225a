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
_KILL_SECONDS = 5
"""How long to wait after SIGKILL. A process that is stuck in the kernel may never go."""
_STDERR = 2


class Command:
    """A running command.

    It has a session of its own. So a signal reaches all of its processes and no others, and it keeps running
    if `watch` crashes.

    Args:
        words: The program and its arguments.
        end_signal: The signal that asks it to end.
        grace: The seconds from that signal to SIGKILL.
        to_stderr: Whether to send its standard output to standard error.
    """

    def __init__(
        self, words: Sequence[str], end_signal: signal.Signals, grace: float, to_stderr: bool
    ) -> None:
        self._end_signal = end_signal
        self._grace = grace
        self._has_ended = False
        self._ended_by_us = False
        self.held_open: set[str] | None = None
        """The real paths of the files that it had open when it was asked to end, if it was asked."""
        self.killed = False
        """Whether it was still there after the grace."""
        try:
            self._process = subprocess.Popen(
                words, stdout=_STDERR if to_stderr else None, start_new_session=True
            )
        except OSError as error:
            raise InputError("invalid_command", f"can't run {words[0]!r}: {error.strerror}") from None

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def status(self) -> int | None:
        """The first process's exit code, or minus the signal that ended it, or `None` while it runs."""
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
        """Whether any of its processes is alive. A script may start its chains in the background and exit."""
        self._has_ended = self._has_ended or (self.status is not None and not self._live_pids())
        return not self._has_ended

    def wait(self, seconds: float = float("inf")) -> bool:
        """Wait up to `seconds` for it to end, and return whether it did."""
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
            self._send(self._end_signal)
            if self.wait(self._grace):
                return
        self.killed = True
        self._send(getattr(signal, "SIGKILL", signal.SIGTERM))
        self.wait(_KILL_SECONDS)

    def _open_files(self) -> set[str]:
        paths: set[str] = set()
        for pid in self._live_pids():
            with suppress(OSError, psutil.Error):
                paths.update(os.path.realpath(file.path) for file in psutil.Process(pid).open_files())
        return paths

    def _live_pids(self) -> list[int]:
        """Return the session's live processes. One process group isn't enough: `mpirun` makes its own."""
        if sys.platform == "win32":
            if self.status is not None:
                return []
            return [self.pid, *(child.pid for child in psutil.Process(self.pid).children(recursive=True))]
        pids = []
        for pid in psutil.pids():
            with suppress(OSError, psutil.Error):
                if os.getsid(pid) == self.pid and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                    pids.append(pid)
        return pids

    def _send(self, number: int) -> None:
        """Send a signal to every process group in the session."""
        pids = self._live_pids() if self.running() else []
        if sys.platform == "win32":
            for pid in pids:
                with suppress(OSError):
                    os.kill(pid, signal.SIGTERM)
            return
        groups = set()
        for pid in pids:
            with suppress(OSError):
                groups.add(os.getpgid(pid))
        for group in groups:
            with suppress(OSError):
                os.killpg(group, number)
