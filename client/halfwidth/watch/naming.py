"""Names the chains of a `watch` that doesn't know all the run's files at its start.

A chain's name must then depend on its own file alone, so that a restart gives the same name again.
"""

import os
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

from halfwidth.display.phrases import printable
from halfwidth.readers.chain_file import ChainFile

_MAX_LENGTH = 150
"""The rest of a chain's name is left for a label from its file's chain column."""


def owns(file: ChainFile, chain: str) -> bool:
    """Whether the run's chain of this name comes from `file`."""
    return chain == file.name or chain.startswith(f"{file.name}:")


class ChainNames:
    """Turns a file's path into its chain's name, and back.

    Args:
        paths: The command line's files and patterns. Names are relative to the folder that has them all.
        shared: Whether other processes have some of the chains. A name is then the file's whole path, since
            their files may have the same names in other folders.
        prefix: Text to begin each name with.
    """

    def __init__(self, paths: Sequence[Path], shared: bool, prefix: str = "") -> None:
        self._shared = shared
        self._prefix = prefix
        folders = [takewhile(lambda part: "*" not in part, self.whole(path).parent.parts) for path in paths]
        self._root = Path(os.path.commonpath([Path(*parts) for parts in folders]))

    def whole(self, path: Path) -> Path:
        """Return the absolute path. In a shared run, every route to a file gives the same one."""
        return Path(os.path.realpath(path) if self._shared else os.path.abspath(path))

    def name_of(self, path: Path) -> str:
        """Return the name of the chain in the file at `path`."""
        whole = self.whole(path)
        text = printable((whole if self._shared else whole.relative_to(self._root)).as_posix())
        return self._prefix + text[len(self._prefix) - _MAX_LENGTH :]

    def path_of(self, chain: str) -> Path | None:
        """Return the path that would give this name, or `None` if there is none."""
        path = self._root / chain.removeprefix(self._prefix)
        is_plain = self.whole(path) == path and (self._shared or path.is_relative_to(self._root))
        return path if is_plain and self.name_of(path) == chain else None
