"""A writer's record of its chain: which rows the service has acknowledged, and which are still pending."""

import time
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from pydantic import BaseModel, Field

from halfwidth.writer.send_buffer import push_bytes
from halfwidth_core.models.push import Push
from halfwidth_core.models.spec import Spec

_KEEP_SECONDS = 600
"""How long an acknowledged push is kept. Longer covers older losses in Redis, and holds more memory."""


class Claim(BaseModel):
    """Which chain a writer is writing, and how far it has got.

    A file of unsent draws stores this as JSON, so the names of the fields must not change.
    """

    run: str
    created_at: float
    """When the run was created. This tells it from a later run of the same name."""
    spec: Spec
    chain: str
    writer: int = Field(ge=0)
    """The writer's random id, by which the service notices two writers on one chain."""
    after: int = Field(ge=0)
    """The id of the writer that this one takes over from, or 0."""
    lost: int = Field(ge=0)
    """How many of the sampler's rows the service lacks for good."""
    offset: int = Field(ge=0)
    """How many rows the service has, which is where the first pending push goes."""
    differs_at: int | None = Field(None, ge=0)
    """A row at or before which a replay gave other draws than the chain has."""
    error: str | None = None
    """Why the sampler failed. The service is told when the chain ends."""
    backlog_until: int = Field(0, ge=0)
    """The sampler's rows up to this one are backlog, and so is any request that has one of them."""


class PendingPush(NamedTuple):
    """The rows of one request, with their marks. A mark's row is counted from the start of the push."""

    push: Push
    marks: Sequence[tuple[int, str]]


class SendLog:
    """The pushes that await an acknowledgement, and the latest ones that have had it.

    Redis may lose its last writes in a failover, so up to `max_bytes` of acknowledged pushes are kept to be
    sent again. The log keeps `claim.offset` and `claim.lost` up to date.
    """

    def __init__(self, claim: Claim, max_bytes: int) -> None:
        self._claim = claim
        self._max_bytes = max_bytes
        self.pending: deque[PendingPush] = deque()
        self._acknowledged: deque[tuple[PendingPush, float]] = deque()
        """Each with the time of its acknowledgement, oldest first."""
        self._acknowledged_bytes = 0
        self._max_offset = claim.offset
        """The furthest that the service has acknowledged. Rows beyond it may be another writer's."""

    def acknowledge(self) -> None:
        """Record that the service has the first pending push, and forget pushes that are old or don't fit."""
        now = time.monotonic()
        sent = self.pending.popleft()
        self._claim.offset += len(sent.push)
        self._max_offset = max(self._max_offset, self._claim.offset)
        self._acknowledged.append((sent, now))
        self._acknowledged_bytes += push_bytes(sent.push)
        while len(self._acknowledged) > 1:
            oldest, acknowledged_at = self._acknowledged[0]
            if self._acknowledged_bytes <= self._max_bytes and now - acknowledged_at <= _KEEP_SECONDS:
                break
            self._acknowledged.popleft()
            self._acknowledged_bytes -= push_bytes(oldest.push)

    def halve_first(self) -> None:
        """Split the first pending push in two, because it was too large for one request."""
        push, marks = self.pending[0]
        half = len(push) // 2
        self.pending[0] = PendingPush(push[half:], [(row - half, mark) for row, mark in marks if row > half])
        self.pending.appendleft(PendingPush(push[:half], [(row, mark) for row, mark in marks if row <= half]))

    def rewind(self, offset: int) -> None:
        """Make the acknowledged pushes pending again, back to row `offset` or as far as they were kept."""
        while self._acknowledged and self._claim.offset > offset:
            sent, _ = self._acknowledged.pop()
            self.pending.appendleft(sent)
            self._acknowledged_bytes -= push_bytes(sent.push)
            self._claim.offset -= len(sent.push)

    def move_to(self, offset: int) -> bool:
        """Agree with the service that the chain has `offset` rows.

        Rows that the service has lost become pending again, or count as lost if they are no longer kept.

        Returns:
            False if the service has rows that this writer can't have sent.
        """
        self.rewind(offset)
        if self._claim.offset > offset:
            self._claim.lost += self._claim.offset - offset
            self._claim.offset = self._max_offset = offset
        while self.pending and self._claim.offset < offset <= self._max_offset:
            self.acknowledge()
        return self._claim.offset == offset
