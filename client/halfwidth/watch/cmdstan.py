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

from halfwidth.readers.chain_file import ChainFile
from halfwidth.readers.growing import GrowingFile
from halfwidth.readers.source import Options
from halfwidth.watch.cmdstan_files import complete
from halfwidth_core.arrays import Array
from halfwidth_core.models.push import Push, join_pushes

_BYTES_AT_ONCE = 2**22
_GRACE_SECONDS = 5
_ENDED_BY_US = re.compile(r"error: (code '-?(15|9)'|terminated by signal (15|9))")


class _Chain:
    def __init__(self, path: Path) -> None:
        self.file, self.stream = ChainFile(path, path.name, Options("stan")), GrowingFile(path)
        self.parts: list[Push] = []
        self.first_draw_at = 0.0


class CmdStanJob:
    def __init__(self, model: Any, chains: int, folder: Path, options: Mapping[str, Any]) -> None:
        # CmdStanPy puts this in each file's name, and so in each process's command line.
        self._tag = time.strftime("%Y%m%d%H%M%S") + secrets.token_hex(4)
        endings = [f"_{i + 1}" for i in range(chains)] if chains > 1 else [""]
        folder = folder.expanduser().resolve()
        self._chains = [_Chain(folder / f"{model.name}-{self._tag}{ending}.csv") for ending in endings]
        self._error: BaseException | None = None
        self.dead: list[int] = []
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
        return next((c.file.contents.parameters for c in self._chains if c.file.contents.parameters), [])

    @property
    def rows(self) -> list[int]:
        return [chain.file.rows for chain in self._chains]

    def running(self) -> bool:
        return self._thread.is_alive()

    def read(self) -> bool:
        """Whether a chain that the others wait for had anything new. One that is ahead stays on disk."""
        moved, least = False, min(self.rows)
        for chain in self._chains:
            if (
                chain.file.rows == least
                and (pieces := chain.file.read(chain.stream, _BYTES_AT_ONCE)) is not None
            ):
                chain.parts += [piece.push for piece in pieces]
                chain.first_draw_at = chain.first_draw_at or (time.monotonic() if pieces else 0)
                moved = True
        return moved

    def draws(self, chain: int, start: int, stop: int | None) -> tuple[Array, Array]:
        """The rows from `start` up to `stop` that were read, and a flag for each that says if it diverged."""
        latest = []
        reached = self.rows[chain]
        for part in reversed(self._chains[chain].parts):
            if reached <= start:
                break
            reached -= len(part)
            latest.append(part[max(0, start - reached) :])
        nothing = Push(np.empty((0, len(self.parameters))))
        rows = join_pushes([nothing, *reversed(latest)])[: None if stop is None else stop - start]
        return rows.draws, np.zeros(len(rows), bool) if rows.divergences is None else rows.divergences

    def raise_if_failed(self) -> None:
        """CmdStanPy would say so only after the other chains had run their whole length."""
        least = min(self.rows)
        begun = [chain for chain in self._chains if chain.file.rows == least and chain.file.path.exists()]
        alive = " ".join(self._processes().values())
        for chain in begun:
            gone = chain.file.path.name not in alive and chain.stream.position == chain.stream.size()
            if gone and not chain.file.contents.ended:
                self.dead.append(self._chains.index(chain))
        if self.dead:
            self.end()
        if self._error and not self.running():
            raise self._error

    def end(self) -> None:
        def is_news(record: logging.LogRecord) -> bool:
            return not _ENDED_BY_US.search(record.getMessage())

        log, deadline = logging.getLogger("cmdstanpy"), time.monotonic() + _GRACE_SECONDS
        log.addFilter(is_news)
        try:
            while self.running():
                for process in self._processes():
                    with suppress(psutil.Error):
                        process.terminate() if time.monotonic() < deadline else process.kill()
                self._thread.join(0.05)
        finally:
            log.removeFilter(is_news)

    def cut(self, chains: Sequence[int], rows: int, thin: int) -> list[Path]:
        """Make these chains' files those of a run that was asked for `rows` draws, and so can be loaded."""
        for chain in (self._chains[i] for i in chains):
            path, file = chain.file.path, chain.file
            warm_up, sampling = chain.first_draw_at - self._began, max(0, self._ended - chain.first_draw_at)
            complete(path, file.contents.warm_up + rows, rows * thin, warm_up, sampling)
        return [self._chains[i].file.path for i in chains]

    def _sample(self, model: Any, keywords: Mapping[str, Any]) -> None:
        try:
            model.sample(**keywords)
        except BaseException as error:
            self._error = error
        self._ended = time.monotonic()

    def _processes(self) -> dict[psutil.Process, str]:
        found = {}
        for child in psutil.Process().children():
            with suppress(psutil.Error):
                if self._tag in (line := " ".join(child.cmdline())):
                    found[child] = line
        return found
