"""CODA, from JAGS and BUGS: lines of iteration and value, and an index that gives each parameter's lines."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from halfwidth.readers.column_store import ColumnStore
from halfwidth.readers.columns import Dialect, Opening, beside, is_whole, refuse_cells
from halfwidth.readers.counters import IterationCounter
from halfwidth.readers.source import Contents, Piece, bad_file, note_non_finite
from halfwidth_core.formats.tables.body import Block
from halfwidth_core.models.push import Push

_CHAIN = re.compile(r"chain[ _.-]?[0-9]+$", re.IGNORECASE)
_ENTRY = re.compile(r'"?(.{1,250}?)"?[\s,;]++"?([0-9]{1,15})"?[\s,;]++"?([0-9]{1,15})"?')


class _Index(NamedTuple):
    path: Path
    names: list[str]
    starts: list[int]
    length: int


def _index_path(chain: Path) -> Path | None:
    """`CODAindex.txt` for `CODAchain1.txt`, `line1.ind` or `line.ind` for `line1.out`, in any case."""
    stem, suffix, root = chain.stem, chain.suffix, chain.stem.rstrip("0123456789")
    of_jags = [_CHAIN.sub("index", stem) + suffix] if _CHAIN.search(stem) else []
    return beside(chain, [*of_jags, f"{stem}.ind", f"{root}.ind", f"{root}index{suffix}"])


def without_indexes(paths: Sequence[Path]) -> list[Path]:
    """A pattern such as `CODA*` takes the index along with its chains."""
    suspects = {
        path for path in paths if path.suffix.lower() == ".ind" or path.stem.lower().endswith("index")
    }
    indexes = {_index_path(path) for path in paths if path not in suspects} if suspects else set()
    return [path for path in paths if path not in indexes]


class Coda(Dialect):
    @staticmethod
    def recognises(opening: Opening) -> bool:
        path, first = opening.path, opening.block.values[0]
        if opening.heading.names or len(first) != 2 or not is_whole(first)[0]:
            return False
        return "coda" in path.name.lower() or _index_path(path) is not None

    def __init__(self, opening: Opening, contents: Contents) -> None:
        super().__init__(opening, contents)
        if (width := opening.block.values.shape[1]) != 2:
            raise bad_file(f"line {opening.block.lines[0]} has {width} cells, not CODA's iteration and value")
        self._opening, self._rows = opening, 0
        self._index: _Index | None = None
        self._spool = ColumnStore([("iteration", float), ("value", float), ("line", np.int64)])
        self._counter = IterationCounter("iteration", ", as the index says it should")
        contents.kind = "CODA chain"

    def take(self, block: Block) -> list[Piece]:
        if self._index and len(block.lines):
            raise bad_file(f"line {block.lines[0]} is past the last that {self._index.path} lists")
        self._rows += len(block.lines)
        self._spool.write(np.rec.fromarrays([*block.values.T, block.lines.astype(np.int64)]).tobytes())
        return []

    def more(self) -> list[Piece]:
        """Nothing can be given until the last parameter has come."""
        if self._index is None:
            try:
                self.end()
            except ValueError:
                return []  # Either file may be unfinished. If it stays so, `end` says why.
        if (index := self._index) is None or self._spool.given == index.length:
            return []
        rows = self._spool.next_rows(index.starts, index.length)
        iterations, lines = rows["iteration"], rows["line"]
        cause = f"differs from the iteration of {index.names[0]!r}: monitor every node alike"
        refuse_cells(
            (iterations != iterations[:, :1]).ravel(), iterations.ravel(), lines.ravel(), "iteration", cause
        )
        self._counter.advance(iterations[:, 0], lines[:, 0])
        self._contents.note_gaps(self._counter, self._counter.gaps())
        draws = rows["value"]
        note_non_finite(
            self._contents, draws, lines[np.arange(len(rows)), np.isfinite(draws).argmin(1)], "line"
        )
        return [Piece(Push(draws))]

    def end(self) -> None:
        if self._index:
            return
        index = self._read_index()
        if (listed := max(index.starts) + index.length) != self._rows:
            raise bad_file(f"there are {self._rows:,} rows, but {index.path} lists {listed:,}")
        self._keep(index.names, (), str(index.path))
        self._index, self._contents.ended = index, True

    def close(self) -> None:
        self._spool.close()

    def _read_index(self) -> _Index:
        if (path := _index_path(self._opening.path)) is None:
            raise bad_file(
                "this looks like a CODA chain, but its index isn't beside it: name that as JAGS does "
                "(CODAindex.txt), or as this file with the ending .ind. For a table, pass --format table"
            )
        names: list[str] = []
        starts, length = [], 0
        for number, line in self._opening.lines_of(path):
            entry = _ENTRY.fullmatch(line)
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
