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
from halfwidth_core.models.summary import Summary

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


def chain_of(file: ChainFile, label: str | None) -> str:
    """The run's name for one of a file's chains.

    The first has the file's own name, since the run waits for that chain before any label is known.
    """
    is_first = label is None or label == file.contents.chains[0]
    return file.name if is_first else file.chain_name(label)


class Replay:
    """Compares the start of the files with what the service has of the run."""

    def __init__(self, run: Run, files: Sequence[ChainFile], fingerprint: str | None) -> None:
        info = run.info()
        if fingerprint != info.spec.fingerprint:
            theirs = "none" if info.spec.fingerprint is None else f"{info.spec.fingerprint!r:.80}"
            raise InputError(
                "spec_conflict",
                f"run {run.name!r} has another fingerprint ({theirs}), so it may be of another model or "
                "other data: give a new --run name",
            )
        self._run, self._monitor = run, unjudging(info.spec)
        self.stored = {chain.name: chain.next_offset for chain in info.chains if chain.next_offset}
        """Rows of each chain that the service has."""
        self._left = dict(self.stored)
        self._first: ChainFile | None = None
        self._files = {name: self._file_of(name, files) for name in self.stored}

    def awaited(self) -> list[ChainFile]:
        """The files that have yet to come to where the service's chains end."""
        return list(dict.fromkeys(self._files[name] for name, left in self._left.items() if left))

    def take(self, file: ChainFile, piece: Piece) -> None:
        """Fold as much of `piece` as the service has."""
        if self._first is None and file.contents.parameters != self._run.parameters:
            raise self._another_run(f"has other parameters than {file.path}")
        self._first = self._first or file
        chain = chain_of(file, piece.chain)
        if known := min(self._left.get(chain, 0), len(piece.push)):
            self._monitor.push(chain=chain, **file.fields(Piece(piece.push[:known]), self._first))
            self._left[chain] -= known

    def verify(self) -> None:
        """Raise `InputError` unless the files began with the service's draws. Others mark the run too."""
        for name, left in self._left.items():
            if left:
                rows = self.stored[name]
                raise self._another_run(
                    f"has {rows:,} rows of {self._files[name].path}, which now has only {rows - left:,}"
                )
        if not _agree(self._monitor.summary(), self._run.summary()):
            # The figures are of all the chains, so they don't show which chain or row differs.
            for name, rows in self.stored.items():
                self._run.mark_replay_differs(name, rows - 1)
            paths = ", ".join(dict.fromkeys(str(file.path) for file in self._files.values()))
            raise self._another_run(
                f"has other draws than those at the start of {paths}, and is now doubtful"
            )

    def _file_of(self, chain: str, files: Sequence[ChainFile]) -> ChainFile:
        named = [file for file in files if chain == file.name]
        labelled = [file for file in files if chain.startswith(f"{file.name}:")]
        if not named and not labelled:
            raise self._another_run(f"has a chain {chain!r}, and no file here has that name")
        return (named or labelled)[0]

    def _another_run(self, how: str) -> InputError:
        return InputError(
            "another_run",
            f"run {self._run.name!r} {how}: the files were truncated or replaced, or are another run's. "
            "Give a new --run name",
        )
