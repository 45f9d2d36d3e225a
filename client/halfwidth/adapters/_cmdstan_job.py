"""A call of CmdStanPy's `sample` in the background: its processes, and the draws in its files."""

import logging
import re
import secrets
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from halfwidth.adapters._cmdstan_files import complete_files
from halfwidth.readers.chain_file import ChainFile
from halfwidth.readers.growing import GrowingFile
from halfwidth.readers.source import Options
from halfwidth_core.arrays import Array
from halfwidth_core.models.push import Push, join_pushes

_BYTES_AT_ONCE = 2**22
"""Larger reads parse faster, and smaller ones notice a stop sooner."""
_GRACE_SECONDS = 5
"""How long CmdStan has between SIGTERM and SIGKILL."""
_ENDED_BY_US = re.compile(r"error: (code '-?(15|9)'|terminated by signal (15|9))")


class _Chain:
    """One chain's CSV file, and the draws that have been read from it."""

    def __init__(self, path: Path) -> None:
        self.file = ChainFile(path, path.name, Options("stan"))
        self.stream = GrowingFile(path)
        self.pushes: list[Push] = []
        self.first_draw_at = 0.0

    def read(self) -> bool:
        """Read some more of the file, and return whether it had anything new."""
        pieces = self.file.read(self.stream, _BYTES_AT_ONCE)
        if pieces:
            self.pushes += [piece.push for piece in pieces]
            self.first_draw_at = self.first_draw_at or time.monotonic()
        return pieces is not None

    def rows_between(self, start: int, stop: int | None, width: int) -> Push:
        """Return a range of the rows. It searches from the end, where the new rows are."""
        newest_first = []
        first_row = self.file.rows
        for push in reversed(self.pushes):
            if first_row <= start:
                break
            first_row -= len(push)
            newest_first.append(push[max(0, start - first_row) :])
        rows = join_pushes([Push(np.empty((0, width))), *reversed(newest_first)])
        return rows[: None if stop is None else stop - start]


class CmdStanJob:
    """Starts `model.sample(**options)` in a thread, with its output in `folder`."""

    def __init__(self, model: Any, chains: int, folder: Path, options: Mapping[str, Any]) -> None:
        # CmdStanPy puts this in each file's name, and so in each process's command line.
        self._tag = time.strftime("%Y%m%d%H%M%S") + secrets.token_hex(4)
        endings = [f"_{i + 1}" for i in range(chains)] if chains > 1 else [""]
        folder = folder.expanduser().resolve()
        self._chains = [_Chain(folder / f"{model.name}-{self._tag}{ending}.csv") for ending in endings]
        self._error: BaseException | None = None
        self.dead_chains: list[int] = []
        """The chains whose processes ended early by themselves."""
        self._began = self._ended = time.monotonic()
        keywords = {
            **options,
            "chains": chains,
            "parallel_chains": chains,
            "force_one_process_per_chain": True,
            "output_dir": folder,
            "time_fmt": self._tag,
            "show_progress": False,
        }
        self._thread = threading.Thread(target=self._sample, args=(model, keywords), name="halfwidth-cmdstan")
        self._thread.start()

    @property
    def parameters(self) -> list[str]:
        """The names of the columns, or an empty list until a file has its header."""
        return next(filter(None, (chain.file.contents.parameters for chain in self._chains)), [])

    @property
    def rows(self) -> list[int]:
        """How many draws of each chain have been read."""
        return [chain.file.rows for chain in self._chains]

    def running(self) -> bool:
        return self._thread.is_alive()

    def read(self) -> bool:
        """Read more of the shortest chains, and return whether any had more. The others wait on disk."""
        shortest = min(self.rows)
        has_more = [chain.read() for chain in self._chains if chain.file.rows == shortest]
        return any(has_more)

    def draws(self, start: int, stop: int | None) -> tuple[list[Array], list[Array]]:
        """Return each chain's rows from `start` up to `stop`, and each chain's divergence flags for them."""
        pushes = [chain.rows_between(start, stop, len(self.parameters)) for chain in self._chains]
        flags = [
            np.zeros(len(push), bool) if push.divergences is None else push.divergences for push in pushes
        ]
        return [push.draws for push in pushes], flags

    def raise_if_failed(self) -> None:
        """If a chain has died, end the others and raise CmdStanPy's error.

        Left alone, CmdStanPy would report it only after the other chains had run their whole length.
        """
        shortest = min(self.rows)
        begun = [chain for chain in self._chains if chain.file.rows == shortest and chain.file.path.exists()]
        command_lines = " ".join(self._processes().values())
        for chain in begun:
            is_gone = (
                chain.file.path.name not in command_lines and chain.stream.position == chain.stream.size()
            )
            if is_gone and not chain.file.contents.ended:
                self.dead_chains.append(self._chains.index(chain))
        if self.dead_chains:
            self.end()
        if self._error and not self.running():
            raise self._error

    def end(self) -> None:
        """End CmdStan's processes, and keep CmdStanPy from logging that as an error."""

        def is_unexpected(record: logging.LogRecord) -> bool:
            return not _ENDED_BY_US.search(record.getMessage())

        log = logging.getLogger("cmdstanpy")
        deadline = time.monotonic() + _GRACE_SECONDS
        log.addFilter(is_unexpected)
        try:
            while self.running():
                for process in self._processes():
                    with suppress(psutil.Error):
                        process.terminate() if time.monotonic() < deadline else process.kill()
                self._thread.join(0.05)
        finally:
            log.removeFilter(is_unexpected)

    def cut(self, chains: Sequence[int], rows: int, thin: int, earlier: Array | None = None) -> list[Path]:
        """Make these chains' files those of a run that was asked for `rows` draws, and so can be loaded.

        `earlier` has the rows to put before them, as `(draws, chains, columns)`.
        """
        iterations = (rows + (0 if earlier is None else len(earlier))) * thin
        for i in chains:
            chain = self._chains[i]
            file = chain.file
            warm_up_seconds = chain.first_draw_at - self._began
            sampling_seconds = max(0, self._ended - chain.first_draw_at)
            complete_files(
                file.path,
                file.contents.warm_up + rows,
                iterations,
                warm_up_seconds,
                sampling_seconds,
                None if earlier is None else earlier[:, i],
            )
        return [self._chains[i].file.path for i in chains]

    def _sample(self, model: Any, keywords: Mapping[str, Any]) -> None:
        try:
            model.sample(**keywords)
        except BaseException as error:
            self._error = error
        self._ended = time.monotonic()

    def _processes(self) -> dict[psutil.Process, str]:
        """Return this job's live processes, each with its command line."""
        processes = {}
        for child in psutil.Process().children():
            with suppress(psutil.Error):
                if self._tag in (line := " ".join(child.cmdline())):
                    processes[child] = line
        return processes
