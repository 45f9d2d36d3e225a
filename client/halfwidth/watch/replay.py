"""Checks that the files continue a run which a service already has part of.

The service keeps no draws to compare. But its state is a function of the draws alone, so the rows that it has
are folded again here from the files, and must give the summary that it has. Where other processes have some
of the chains, that summary can't be made here, so each chain's trail of row hashes is compared.
"""

import math
from collections.abc import Sequence

from halfwidth.client import Run
from halfwidth.readers.chain_file import ChainFile
from halfwidth.readers.source import Piece
from halfwidth.transport import path_of
from halfwidth.watch.naming import owns
from halfwidth.watch.sharing import SAME_PATH_ADVICE
from halfwidth_core.analysis.snapshot import Snapshot
from halfwidth_core.errors import InputError
from halfwidth_core.models.listings import ChainPosition, RunInfo
from halfwidth_core.models.push import Push, check_push
from halfwidth_core.models.query import Query
from halfwidth_core.models.summary import Summary
from halfwidth_core.state.accumulator import Accumulator
from halfwidth_core.state.trail import trail_of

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
    """Compares the start of the files with what the service has of a run that is this process's alone.

    Raises:
        InputError: The run has another fingerprint, or a chain that no file here could hold.
    """

    def __init__(self, run: Run, info: RunInfo, files: Sequence[ChainFile], fingerprint: str | None) -> None:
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
        self.stored = self._stored_rows(info, files)
        """How many rows the service has of each chain that is compared."""
        self._rows_left = dict(self.stored)
        self._first: ChainFile | None = None
        self._files = {name: self._file_of(name, files) for name in self.stored}

    def unfinished_files(self) -> list[ChainFile]:
        """Return the files that haven't yet been read as far as the service's chains go."""
        return list(dict.fromkeys(self._files[name] for name, left in self._rows_left.items() if left))

    def add(self, file: ChainFile, piece: Piece) -> None:
        """Compare as much of `piece` as the service has."""
        if self._first is None and file.contents.parameters != self._run.parameters:
            raise self._mismatch_error(f"has other parameters than {file.path}")
        self._first = self._first or file
        chain = chain_of(file, piece.chain)
        if known := min(self._rows_left.get(chain, 0), len(piece.push)):
            fields = file.fields(Piece(piece.push[:known]), self._first)
            self._take(chain, check_push(self._spec, **fields))
            self._rows_left[chain] -= known

    def verify(self) -> None:
        """Raise `InputError` unless the files began with the service's draws."""
        for name, left in self._rows_left.items():
            if left:
                self._refuse_resumed_logs()
                rows = self.stored[name]
                raise self._mismatch_error(
                    f"has {rows:,} rows of {self._files[name].path}, which now has only {rows - left:,}"
                )
        self._verify_draws()

    def _stored_rows(self, info: RunInfo, files: Sequence[ChainFile]) -> dict[str, int]:
        return {chain.name: chain.next_offset for chain in info.chains if chain.next_offset}

    def _take(self, chain: str, push: Push) -> None:
        self._accumulator.append(chain, push)

    def _verify_draws(self) -> None:
        """If the draws differ, mark the run as doubtful and raise."""
        from_files = Snapshot.of(self._accumulator, self._spec).summary(Query())
        if not _agree(from_files, self._run.summary()):
            self._refuse_resumed_logs()
            # The figures are of all the chains, so they don't show which chain or row differs.
            for name, rows in self.stored.items():
                self._run.mark_replay_differs(name, rows - 1)
            paths = ", ".join(dict.fromkeys(str(file.path) for file in self._files.values()))
            raise self._mismatch_error(
                f"has other draws than those at the start of {paths}, and is now doubtful"
            )

    def _refuse_resumed_logs(self) -> None:
        """Raise if a checkpoint explains a mismatch. The service's draws are then sound, and get no doubt."""
        for file in self._files.values():
            if "resumed" in file.contents.warnings:
                raise InputError(
                    "another_run",
                    f"{file.path} was resumed from a checkpoint, which replaced rows that run "
                    f"{self._run.name!r} has counted: give a new --run name",
                )

    def _file_of(self, chain: str, files: Sequence[ChainFile]) -> ChainFile:
        """Return the file that holds one of the service's chains."""
        named = [file for file in files if chain == file.name]
        labelled = [file for file in files if owns(file, chain)]
        if not named and not labelled:
            raise self._mismatch_error(f"has a chain {chain!r}, and no file here has that name")
        return (named or labelled)[0]

    def _mismatch_error(self, how: str) -> InputError:
        return InputError(
            "another_run",
            f"run {self._run.name!r} {how}: the files were truncated or replaced, or are another run's. "
            "Give a new --run name",
        )


class SharedReplay(Replay):
    """Like `Replay`, for only those of a run's chains that come from this process's files."""

    def _stored_rows(self, info: RunInfo, files: Sequence[ChainFile]) -> dict[str, int]:
        begun = super()._stored_rows(info, files)
        own = [name for name in begun if any(owns(file, name) for file in files)]
        if not own and len(begun) >= info.spec.chains:
            # Joining would take an old run's stop for this one's, or count moved files twice.
            raise self._mismatch_error(f"already has its {info.spec.chains} chains, from other paths")
        request = self._run._transport.request
        self._positions = {name: request(ChainPosition, "GET", path_of(info.name, name)) for name in own}
        return {name: position.next_offset for name, position in self._positions.items()}

    def _take(self, chain: str, push: Push) -> None:
        start, ours = trail_of(push.draws, self.stored[chain] - self._rows_left[chain])
        theirs = self._positions[chain].trail[start : start + len(ours)]
        # A trail has dots, or ends early, where rows were stored without one.
        if any(stored not in (mine, ".") for mine, stored in zip(ours, theirs, strict=False)):
            self._refuse_resumed_logs()
            error = self._mismatch_error(
                f"has other draws than those at the start of {self._files[chain].path}"
            )
            raise InputError(error.code, f"{error.detail}. {SAME_PATH_ADVICE}")

    def _verify_draws(self) -> None:
        """Each piece was compared as it came. The run is left as it is, since the others' work is sound."""
