"""Summarizes files that are no longer being written, in bounded memory."""

from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from typing import Any

from halfwidth.backends.base import spec_from
from halfwidth.readers.chain_file import ChainFile, file_warnings, spec_fields, with_warnings
from halfwidth.readers.source import Piece
from halfwidth_core.analysis.snapshot import Snapshot
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.push import check_push
from halfwidth_core.models.query import Query
from halfwidth_core.models.summary import Summary
from halfwidth_core.rules.decision import decide_once
from halfwidth_core.state.accumulator import Accumulator

_FIRST_READ_BYTES = 2**16
"""Small, because the first piece of every file is held at once."""
_MAX_READ_BYTES = 2**21
"""Reads double up to this size. Larger ones would take more memory and save little time."""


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


def summarize_files(files: Sequence[ChainFile], fields: Mapping[str, Any]) -> tuple[Summary, Decision]:
    """Summarize all the draws in the files, and check the rule once.

    Args:
        files: One or more files, none of which has been read yet.
        fields: Fields of the spec and of its rule. They override those that come from the files.

    Raises:
        InputError: If a file is malformed or has no draws, or the files aren't chains of one model.
    """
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
    summary = Snapshot.of(accumulator, spec).summary(Query())
    all_finished = accumulator.counts._replace(finished=accumulator.counts.chains)
    decision = with_warnings(decide_once(spec, summary, all_finished), file_warnings(files))
    assert decision.summary is not None  # A run whose chains have all finished carries its summary.
    return decision.summary, decision
