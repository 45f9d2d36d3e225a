"""Summarizes files that are no longer being written, in bounded memory."""

import os
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, NamedTuple

from halfwidth.backends.base import spec_from
from halfwidth.readers.chain_file import ChainFile, chain_files, file_warnings, spec_fields, with_warnings
from halfwidth.readers.source import Options, Piece, bad_file
from halfwidth_core.analysis.snapshot import Snapshot
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.notes import Note
from halfwidth_core.models.push import check_push
from halfwidth_core.models.query import Query
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Summary
from halfwidth_core.rules.decision import decide_once
from halfwidth_core.state.accumulator import Accumulator

_FIRST_READ_BYTES = 2**16
"""Small, because the first piece of every file is held at once."""
_MAX_READ_BYTES = 2**21
"""Reads double up to this size. Larger ones would take more memory and save little time."""


class FileRun(NamedTuple):
    """The state of a run whose draws came from finished files."""

    spec: Spec
    accumulator: Accumulator
    warnings: list[Note]
    """Those that came from reading the files."""

    def snapshot(self) -> Snapshot:
        """The state in the form that summaries and traces are made from."""
        return Snapshot.of(self.accumulator, self.spec)

    def decision(self) -> Decision:
        """Check the rule once, on all the draws. The decision has its summary, and the files' warnings."""
        summary = self.snapshot().summary(Query())
        counts = self.accumulator.counts
        all_finished = counts._replace(finished=counts.chains)
        return with_warnings(decide_once(self.spec, summary, all_finished), self.warnings)


def read_pieces(file: ChainFile) -> Generator[Piece, None, None]:
    """Yield all of a file's draws. The file is read once from start to end, so it may be a pipe."""
    with file.errors_with_path():
        stream = file.path.open("rb")
    with stream, closing(file):
        size = _FIRST_READ_BYTES
        while (pieces := file.read(stream, size)) is not None:
            yield from pieces
            size = min(2 * size, _MAX_READ_BYTES)
        yield from file.end(whole=True)
    if not file.rows:
        raise file.no_draws()


def read_run(paths: Sequence[str | os.PathLike[str]], fields: Mapping[str, Any]) -> FileRun:
    """Read finished files as the chains of one run, in whatever format each has.

    Args:
        paths: One or more files.
        fields: Fields of the spec and of its rule. They override those that come from the files.
            `burn_in_until` may be among them, and drops rows while a file's own counter is below it.

    Raises:
        InputError: If a file is malformed or has no draws, or the files aren't chains of one model.
    """
    if not paths:
        raise bad_file("there are no files to read")
    others = dict(fields)
    options = Options(burn_in_until=others.pop("burn_in_until", None))
    return fold_files(chain_files([Path(path) for path in paths], options), others)


def fold_files(files: Sequence[ChainFile], fields: Mapping[str, Any]) -> FileRun:
    """Like `read_run`, for files that have their options and haven't been read yet."""
    with ExitStack() as stack:
        streams = [stack.enter_context(closing(read_pieces(file))) for file in files]
        first_pieces = [next(stream) for stream in streams]
        # Refuse files that don't match before spending time on any of them.
        for file, piece in zip(files, first_pieces, strict=True):
            file.fields(piece, files[0])
        spec = spec_from(files[0].contents.parameters, {**spec_fields(files, len(files)), **fields})
        accumulator = Accumulator(spec)
        # A second thread parses the next piece while this one folds the current piece.
        parser = stack.enter_context(ThreadPoolExecutor(1))
        for file, first_piece, stream in zip(files, first_pieces, streams, strict=True):
            current: Piece | None = first_piece
            while current is not None:
                upcoming = parser.submit(next, stream, None)
                keywords = file.fields(current, files[0])
                with file.errors_with_path():
                    accumulator.append(file.chain_name(current.chain), check_push(spec, **keywords))
                current = upcoming.result()
    return FileRun(spec, accumulator, file_warnings(files))


def summarize_files(files: Sequence[ChainFile], fields: Mapping[str, Any]) -> tuple[Summary, Decision]:
    """Summarize all the draws in the files, and check the rule once. The arguments are `fold_files`'s."""
    decision = fold_files(files, fields).decision()
    assert decision.summary is not None  # A run whose chains have all finished carries its summary.
    return decision.summary, decision
