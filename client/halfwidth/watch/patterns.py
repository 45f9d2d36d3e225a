"""Finds the files that match a `*` pattern, as a sampler creates them."""

import glob
import math
import os
import re
import stat
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from halfwidth.readers.chain_file import ChainFile
from halfwidth.readers.compression import unpacked_path
from halfwidth.readers.formats.coda import without_indexes
from halfwidth.watch.naming import ChainNames

_SCAN_SECONDS = 1.0
"""The pause between two looks at the folders. A cluster's file server is shared by many."""
QUIET_SECONDS = 5.0
"""With no count of chains, more are expected for this long after a new file. Longer would delay a stop."""


def is_pattern(path: Path) -> bool:
    """Whether `path` has a `*`, and isn't the name of a file. No other character is special."""
    return "*" in str(path) and not os.path.exists(path)


def _version_of(path: Path) -> tuple[int, int, int] | None:
    """A file's inode, size and time of last change, or `None` if there is no regular file at `path`."""
    try:
        status = path.stat()
    except OSError:
        return None
    return (status.st_ino, status.st_size, status.st_mtime_ns) if stat.S_ISREG(status.st_mode) else None


def _identity(path: Path) -> Path:
    """What a file has in common with a link to it, and with the copy that `gzip` makes of it."""
    return unpacked_path(Path(os.path.realpath(path)))


class Patterns:
    """Gives each file that matches, once.

    Args:
        paths: The command line's files and patterns. The files are never given.
        names: Names each file's chain.
        open_file: Makes the reader of a path.
        stale: Whether files that match already are left from before. They don't count until they change.
    """

    def __init__(
        self, paths: Sequence[Path], names: ChainNames, open_file: Callable[[Path], ChainFile], stale: bool
    ) -> None:
        self._patterns = [path for path in paths if is_pattern(path)]
        self._names = names
        self._open_file = open_file
        self._given = set(map(_identity, paths))
        matches = self._matches()
        self._there_at_start = set(matches)
        self._stale_versions = {path: _version_of(path) for path in matches} if stale else {}
        self._scanned_at = -math.inf
        self._appeared_at = -math.inf

    def __str__(self) -> str:
        return " or ".join(map(str, self._patterns))

    @property
    def is_quiet(self) -> bool:
        """Whether no file has appeared for a while."""
        return time.monotonic() - self._appeared_at >= QUIET_SECONDS

    def stale_paths(self) -> list[Path]:
        """Return the matches that are left from before, and haven't changed yet."""
        return [path for path, version in self._stale_versions.items() if _version_of(path) == version]

    def new_files(self, at_once: bool = False) -> list[ChainFile]:
        """Return the files that have come since the last look. It looks only now and then, or `at_once`."""
        if not at_once and time.monotonic() - self._scanned_at < _SCAN_SECONDS:
            return []
        self._scanned_at = time.monotonic()
        stale = set(self.stale_paths())
        files = [file for path in self._matches() if path not in stale and (file := self._take(path))]
        if any(self._stale_versions or file.path not in self._there_at_start for file in files):
            self._appeared_at = time.monotonic()
        return files

    def file_for(self, chain: str) -> ChainFile | None:
        """Return the file that a service's chain came from, if it would match. It need not exist yet."""
        path = self._names.path_of(chain)
        for pattern in self._patterns:
            pieces = self._names.whole(pattern).as_posix().split("*")
            if path and re.fullmatch("[^/]*".join(map(re.escape, pieces)), path.as_posix()):
                return self._take(path)
        return None

    def _matches(self) -> list[Path]:
        paths: set[Path] = set()
        for pattern in self._patterns:
            escaped = "*".join(map(glob.escape, str(pattern).split("*")))
            paths.update(map(Path, glob.glob(escaped)))
        # A link comes after its file, which is then the one that names the chain.
        files = sorted(filter(_version_of, paths), key=lambda path: (path.is_symlink(), path))
        return without_indexes(files)

    def _take(self, path: Path) -> ChainFile | None:
        """Return the reader of `path`, unless that file was given before, under any name."""
        identity = _identity(path)
        if identity in self._given:
            return None
        self._given.add(identity)
        file = self._open_file(path)
        file.name = self._names.name_of(path)
        return file
