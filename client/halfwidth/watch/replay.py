"""Checks that the files continue a run which a service already has part of.

The service keeps no draws to compare. But its state is a function of the draws alone, so the rows that it
has are folded again here from the files, and must give the summary that it has.
"""

import math
from collections.abc import Sequence

from halfwidth.client import Run
from halfwidth.readers.chain_file import ChainFile
from halfwidth.readers.source import Piece
from halfwidth_core.analysis.snapshot import Snapshot
from halfwidth_core.errors import InputError
from halfwidth_core.models.push import check_push
from halfwidth_core.models.query import Query
from halfwidth_core.models.summary import Summary
from halfwidth_core.state.accumulator import Accumulator

_ROUNDING = 1e-7
"""The difference allowed, as a share of the sd. The service may run on another kind of processor."""


def _agree(from_files: Summary, on_service: Summary) -> bool:
    """Whether two summaries have the same number of draws, means and sds, up to rounding."""
    if from_files.draws != on_service.draws:
        return False
    for ours, theirs in zip(from_files.parameters, on_service.parameters, strict=True):
        tolerance = _ROUNDING * (ours.sd or 0)
        for a, b in ((ours.mean.estimate, theirs.mean.estimate), (ours.sd, theirs.sd)):
            if a != b and (
                a is None or b is None or not math.isclose(a, b, rel_tol=1e-13, abs_tol=tolerance)
            ):
                return False
    return True


def chain_of(file: ChainFile, label: str | None) -> str:
    """Return the run's name for one of a file's chains.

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
        self._run = run
        self._spec = info.spec
        self._accumulator = Accumulator(info.spec)
        self.stored = {chain.name: chain.next_offset for chain in info.chains if chain.next_offset}
        """How many rows of each chain the service has."""
        self._rows_left = dict(self.stored)
        self._first: ChainFile | None = None
        self._files = {name: self._file_of(name, files) for name in self.stored}

    def unfinished_files(self) -> list[ChainFile]:
        """Return the files that haven't yet been read as far as the service's chains go."""
        return list(dict.fromkeys(self._files[name] for name, left in self._rows_left.items() if left))

    def add(self, file: ChainFile, piece: Piece) -> None:
        """Fold as much of `piece` as the service has."""
        if self._first is None and file.contents.parameters != self._run.parameters:
            raise self._mismatch_error(f"has other parameters than {file.path}")
        self._first = self._first or file
        chain = chain_of(file, piece.chain)
        if known := min(self._rows_left.get(chain, 0), len(piece.push)):
            fields = file.fields(Piece(piece.push[:known]), self._first)
            self._accumulator.append(chain, check_push(self._spec, **fields))
            self._rows_left[chain] -= known

    def verify(self) -> None:
        """Raise `InputError` unless the files began with the service's draws.

        If the draws differ, the run is also marked as doubtful.
        """
        for name, left in self._rows_left.items():
            if left:
                rows = self.stored[name]
                raise self._mismatch_error(
                    f"has {rows:,} rows of {self._files[name].path}, which now has only {rows - left:,}"
                )
        from_files = Snapshot.of(self._accumulator, self._spec).summary(Query())
        if not _agree(from_files, self._run.summary()):
            # The figures are of all the chains, so they don't show which chain or row differs.
            for name, rows in self.stored.items():
                self._run.mark_replay_differs(name, rows - 1)
            paths = ", ".join(dict.fromkeys(str(file.path) for file in self._files.values()))
            raise self._mismatch_error(
                f"has other draws than those at the start of {paths}, and is now doubtful"
            )

    def _file_of(self, chain: str, files: Sequence[ChainFile]) -> ChainFile:
        """Return the file that holds one of the service's chains."""
        named = [file for file in files if chain == file.name]
        labelled = [file for file in files if chain.startswith(f"{file.name}:")]
        if not named and not labelled:
            raise self._mismatch_error(f"has a chain {chain!r}, and no file here has that name")
        return (named or labelled)[0]

    def _mismatch_error(self, how: str) -> InputError:
        return InputError(
            "another_run",
            f"run {self._run.name!r} {how}: the files were truncated or replaced, or are another run's. "
            "Give a new --run name",
        )
