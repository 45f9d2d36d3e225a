"""The summary of files that are no longer written, in bounded memory."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from itertools import chain
from typing import Any

from halfwidth.backends.base import spec_from
from halfwidth.monitor import Monitor
from halfwidth.readers.chain_file import ChainFile, spec_fields, warnings_of, with_warnings
from halfwidth.readers.source import Piece
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Summary

_FIRST_READ, _LARGEST_READ = 2**16, 2**21


def pieces_of(file: ChainFile) -> Generator[Piece, None, None]:
    """It reads once from start to end, so a pipe will do."""
    with file.blamed():
        stream = file.path.open("rb")
    with stream, closing(file):
        most = _FIRST_READ
        while (pieces := file.read(stream, most)) is not None:
            yield from pieces
            most = min(2 * most, _LARGEST_READ)
        yield from file.end(whole=True)
    if not file.rows:
        raise file.no_draws()


def unjudging(spec: Spec) -> Monitor:
    """A monitor that gives the summaries of `spec`, but spends no time on checks and never stops."""
    no_budgets = dict.fromkeys(("max_draws", "max_seconds", "max_divergences"))
    rule = {**spec.rule.model_dump(), "min_draws": 10**15, **no_budgets}
    return Monitor(**{**spec.model_dump(), "rule": rule})


def summarize_files(files: Sequence[ChainFile], fields: Mapping[str, Any]) -> tuple[Summary, Decision]:
    """The rule is judged once, on all the draws. `fields` are those of the spec and its rule."""
    with ExitStack() as stack:
        streams = [stack.enter_context(closing(pieces_of(file))) for file in files]
        firsts = [next(stream) for stream in streams]
        for file, piece in zip(files, firsts, strict=True):
            file.fields(piece, files[0])
        spec = spec_from(files[0].contents.parameters, {**spec_fields(files, len(files)), **fields})
        monitor = unjudging(spec)
        # The next piece is parsed while this one is folded.
        ahead = stack.enter_context(ThreadPoolExecutor(1))
        for file, first, stream in zip(files, firsts, streams, strict=True):
            pieces: Iterator[Piece] = chain([first], stream)
            coming = ahead.submit(next, pieces, None)
            while (came := coming.result()) is not None:
                coming = ahead.submit(next, pieces, None)
                keywords = file.fields(came, files[0])
                with file.blamed():
                    monitor.push(chain=file.chain_name(came.chain), **keywords)
    # With a budget that is spent, the decision carries its summary whether or not the rule holds.
    decision = with_warnings(monitor.set_rule(spec.rule, max_draws=1), warnings_of(files))
    assert decision.summary is not None
    return decision.summary, decision
