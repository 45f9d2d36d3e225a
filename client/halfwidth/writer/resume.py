"""Opens a chain for a new writer: finds where the chain ends on the service, and how to go on from there."""

import logging
import secrets
from numbers import Integral

from halfwidth.transport import Transport, path_of
from halfwidth.writer import unsent
from halfwidth.writer.overlap import Overlap
from halfwidth.writer.send_log import Claim
from halfwidth_core.errors import InputError
from halfwidth_core.models.listings import ChainPosition, RunInfo

log = logging.getLogger("halfwidth")


def check_resume(resume: object, offset: object) -> None:
    """Raise `InputError` unless these arguments of `Run.chain` are valid together."""
    if resume not in (None, "append", "replay"):
        raise InputError("invalid_resume", f"resume must be 'append' or 'replay', not {resume!r:.40}")
    if offset is not None and (resume != "append" or not isinstance(offset, Integral) or int(offset) < 0):
        detail = "offset goes with resume='append', and counts the checkpoint's rows"
        raise InputError("invalid_resume", detail)


def claim_chain(
    transport: Transport, run: RunInfo, name: str, resuming: bool, checkpoint: int | None, buffer_rows: int
) -> tuple[Claim, Overlap]:
    """Prepare to write to a chain. A resumed chain first sends any files that its earlier writers left.

    Args:
        transport: The client's connections.
        run: The chain's run.
        name: The chain's name.
        resuming: Whether the chain may have rows already.
        checkpoint: The row of the chain at which the sampler starts, if that is known.
        buffer_rows: How many rows fit in the writer's memory.

    Returns:
        The new writer's claim, and the filter that drops the rows that the service has already.

    Raises:
        InputError: The chain has rows, and isn't being resumed.
    """
    if resuming:
        unsent.send_saved_files(transport, run, name)
    position = transport.request(ChainPosition, "GET", path_of(run.name, name))
    stored = position.next_offset
    if stored and not resuming:
        raise InputError(
            "chain_has_draws",
            f"chain {name!r} of run {run.name!r} has {stored} rows already: use another name, or pass "
            "resume='append' if the sampler continues from there, or resume='replay' if it starts again",
        )
    # The sampler's count includes the rows that the service has lost.
    sampled = stored + position.lost
    missing = max(0, (checkpoint or 0) - sampled)
    if missing:
        log.warning(f"the service lacks the {missing} rows of chain {name!r} before the checkpoint")
    claim = Claim(
        run=run.name,
        created_at=run.created_at,
        spec=run.spec,
        chain=name,
        writer=1 + secrets.randbits(48),
        after=position.writer,
        lost=position.lost + missing,
        offset=stored,
    )
    old_rows = None if checkpoint is None else max(0, sampled - checkpoint)
    return claim, Overlap(name, stored, position.marks, old_rows, max(1, buffer_rows), position.trail)
