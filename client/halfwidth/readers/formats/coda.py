"""Reads the CODA files of JAGS and BUGS.

A chain file has an iteration and a value on each line, with all of one parameter's lines before the next
parameter's. A separate index file gives each parameter's first and last line.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from halfwidth.readers.column_store import ColumnStore
from halfwidth.readers.compression import unpacked_path
from halfwidth.readers.counters import IterationCounter
from halfwidth.readers.dialect import Dialect, FileStart, find_sibling, is_whole, refuse_cells
from halfwidth.readers.source import Contents, Piece, bad_file, note_non_finite
from halfwidth_core.arrays import Array
from halfwidth_core.formats.tables.body import Block
from halfwidth_core.models.push import Push

_CHAIN_SUFFIX = re.compile(r"chain[ _.-]?[0-9]+$", re.IGNORECASE)
_INDEX_ENTRY = re.compile(r'"?(.{1,250}?)"?[\s,;]++"?([0-9]{1,15})"?[\s,;]++"?([0-9]{1,15})"?')

_RECORD = np.dtype([("iteration", float), ("value", float), ("line", np.int64)])


class _Index(NamedTuple):
    """An index file: each parameter's name and first row, and the number of draws that each one has."""

    path: Path
    names: list[str]
    starts: list[int]
    length: int


def _index_path(chain: Path) -> Path | None:
    """Find a chain's index, ignoring case.

    That is `CODAindex.txt` for `CODAchain1.txt`, and `line1.ind` or `line.ind` for `line1.out`.
    """
    stem = chain.stem
    root = stem.rstrip("0123456789")
    jags_names = [_CHAIN_SUFFIX.sub("index", stem) + chain.suffix] if _CHAIN_SUFFIX.search(stem) else []
    return find_sibling(chain, [*jags_names, f"{stem}.ind", f"{root}.ind", f"{root}index{chain.suffix}"])


def without_indexes(paths: Sequence[Path]) -> list[Path]:
    """The paths without the chains' index files, which a shell pattern such as `CODA*` also matches."""
    plain = {path: unpacked_path(path) for path in paths}
    chains = [name for name in plain.values() if not _is_named_like_an_index(name)]
    if len(chains) == len(plain):
        return list(paths)
    indexes = {unpacked_path(index) for index in map(_index_path, chains) if index}
    return [path for path in paths if plain[path] not in indexes]


def _is_named_like_an_index(path: Path) -> bool:
    return path.suffix.lower() == ".ind" or path.stem.lower().endswith("index")


class Coda(Dialect):
    """Stores the whole file, then returns its draws row by row."""

    @staticmethod
    def recognises(start: FileStart) -> bool:
        first = start.block.values[0]
        if start.heading.names or len(first) != 2 or not is_whole(first)[0]:
            return False
        return "coda" in start.path.name.lower() or _index_path(start.path) is not None

    def __init__(self, start: FileStart, contents: Contents) -> None:
        super().__init__(start, contents)
        if (width := start.block.values.shape[1]) != 2:
            raise bad_file(f"line {start.block.lines[0]} has {width} cells, not CODA's iteration and value")
        self._start = start
        self._rows = 0
        self._index: _Index | None = None
        self._store = ColumnStore(_RECORD, contents.temporary_files)
        self._counter = IterationCounter("iteration", ", as the index says it should")
        contents.kind = "CODA chain"
        self._set_counter("iteration")

    def take(self, block: Block) -> list[Piece]:
        if self._index:
            raise bad_file(f"line {block.lines[0]} is past the last that {self._index.path} lists")
        self._rows += len(block.lines)
        self._store.write(np.rec.fromarrays([*block.values.T, block.lines.astype(np.int64)]).tobytes())
        return []

    def drain(self) -> list[Piece]:
        """Return the next draws. There are none until the file has every row that the index lists."""
        if self._index is None:
            try:
                self.end()
            except ValueError:
                return []  # Either file may be unfinished. If it stays so, `end` says why.
        while self._index and self._store.rows_read < self._index.length:
            if len(draws := self._next_draws(self._index)):
                return [Piece(Push(draws))]
        return []

    def _next_draws(self, index: _Index) -> Array:
        """Check the next stored rows, and return those that aren't burn-in."""
        rows = self._store.next_rows(index.starts, index.length)
        iterations = rows["iteration"]
        lines = rows["line"]
        cause = f"differs from the iteration of {index.names[0]!r}: monitor every node alike"
        differs = iterations != iterations[:, :1]
        refuse_cells(differs.ravel(), iterations.ravel(), lines.ravel(), "iteration", cause)
        self._counter.advance(iterations[:, 0], lines[:, 0])
        self._contents.note_gaps(self._counter, self._counter.gaps())
        first = self._burn_in_rows(iterations[:, 0])
        draws = rows["value"][first:]
        first_bad_lines = lines[np.arange(first, len(rows)), np.isfinite(draws).argmin(1)]
        note_non_finite(self._contents, draws, first_bad_lines, "line")
        return draws

    def end(self) -> None:
        if self._index:
            return
        index = self._read_index()
        if (listed := max(index.starts) + index.length) != self._rows:
            raise bad_file(f"there are {self._rows:,} rows, but {index.path} lists {listed:,}")
        self._choose_parameters(index.names, (), str(index.path))
        self._index = index
        self._contents.ended = True

    def _read_index(self) -> _Index:
        if (path := _index_path(self._start.path)) is None:
            raise bad_file(
                "this looks like a CODA chain, but its index isn't beside it: name that as JAGS does "
                "(CODAindex.txt), or as this file with the ending .ind. For a table, pass --format table"
            )
        names: list[str] = []
        starts = []
        length = 0
        for number, line in self._start.read_companion(path):
            entry = _INDEX_ENTRY.fullmatch(line)
            if not entry or not 0 < int(entry[2]) <= int(entry[3]):
                raise bad_file(f"line {number} of {path} isn't a name, a first row and a last: {line!r:.60}")
            count = int(entry[3]) - int(entry[2]) + 1
            if names and count != length:
                raise bad_file(
                    f"line {number} of {path} gives {entry[1]!r} {count:,} draws, but {names[0]!r} has "
                    f"{length:,}: monitor every node over the same iterations"
                )
            names.append(entry[1])
            starts.append(int(entry[2]) - 1)
            length = count
        if not names:
            raise bad_file(f"the index {path} is empty")
        return _Index(path, names, starts, length)
