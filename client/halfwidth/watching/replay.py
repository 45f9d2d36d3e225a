"""Going on with a run that a service already has part of.

The service keeps no draws to compare. But its state is a function of the draws alone, so the rows that it
has are folded again here from the files, and must give the summary that it has.
"""

import math
from collections.abc import Iterator, Sequence

from halfwidth.client import Run
from halfwidth.readers.chain_file import ChainFile
from halfwidth.readers.finished import unjudging
from halfwidth.readers.source import Piece
from halfwidth_core.errors import InputError
from halfwidth_core.reports import Summary

_ROUNDING = 1e-7
"""Of the sd. The service may run on another kind of processor."""


def _figures(summary: Summary) -> Iterator[tuple[float | None, float]]:
    for parameter in summary.parameters:
        for figure in (parameter.mean.estimate, parameter.sd):
            yield figure, _ROUNDING * (parameter.sd or 0)


def _agree(ours: Summary, theirs: Summary) -> bool:
    if ours.draws != theirs.draws:
        return False
    return all(
        a is b if a is None or b is None else math.isclose(a, b, rel_tol=1e-13, abs_tol=slack)
        for (a, slack), (b, _) in zip(_figures(ours), _figures(theirs), strict=True)
    )


class Replay:
    def __init__(self, run: Run, files: Sequence[ChainFile]) -> None:
        info = run.info()
        self._run, self._monitor = run, unjudging(info.spec)
        self.stored = {chain.name: chain.next_offset for chain in info.chains if chain.next_offset}
        """Rows of each chain that the service has."""
        self._left = dict(self.stored)
        self._first: ChainFile | None = None
        self._files = {file.name: file for file in files}
        for name in self.stored:
            if name not in self._files:
                raise self._another_run(f"has a chain {name!r}, and no file here has that name")

    def awaited(self) -> list[ChainFile]:
        """The files that have yet to come to where the service's chains end."""
        return [self._files[name] for name, left in self._left.items() if left]

    def take(self, file: ChainFile, piece: Piece) -> None:
        """Fold as much of `piece` as the service has."""
        if self._first is None and file.contents.parameters != self._run.parameters:
            raise self._another_run(f"has other parameters than {file.path}")
        self._first = self._first or file
        if known := min(self._left.get(file.name, 0), len(piece.push)):
            self._monitor.push(chain=file.name, **file.fields(Piece(piece.push[:known]), self._first))
            self._left[file.name] -= known

    def verify(self) -> None:
        for name, left in self._left.items():
            if left:
                rows = self.stored[name]
                raise self._another_run(
                    f"has {rows:,} rows of {self._files[name].path}, which now has only {rows - left:,}"
                )
        if not _agree(self._monitor.summary(), self._run.summary()):
            paths = ", ".join(str(self._files[name].path) for name in self.stored)
            raise self._another_run(f"has other draws than those at the start of {paths}")

    def _another_run(self, how: str) -> InputError:
        return InputError(
            "another_run",
            f"run {self._run.name!r} {how}: the files were truncated or replaced, or are another run's. "
            "Give a new --run name",
        )
