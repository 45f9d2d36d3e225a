"""A writer's account of its chain: what the service has acknowledged, and what is due."""

import time
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from pydantic import BaseModel, Field

from halfwidth.writer.send_buffer import size_of
from halfwidth_core.models.push import Push
from halfwidth_core.models.spec import Spec

_KEPT_SECONDS = 600


class Claim(BaseModel):
    """Which chain a writer has, and by what right."""

    run: str
    created_at: float
    """It tells the run from a later one of the same name."""
    spec: Spec
    chain: str
    writer: int = Field(ge=0)
    after: int = Field(ge=0)
    """The writer that had the chain before."""
    lost: int = Field(ge=0)
    offset: int = Field(ge=0)
    """The service's count of the rows before those that are due."""
    differs_at: int | None = Field(None, ge=0)
    """A row at or before which the writer's replay had other draws than the chain."""
    error: str | None = None
    """What the sampler failed with, which the service is told when the chain ends."""


class PendingPush(NamedTuple):
    push: Push
    marks: Sequence[tuple[int, str]]


class SendLog:
    """Acknowledged pushes are kept for a while, since Redis may lose its last writes in a failover."""

    def __init__(self, claim: Claim, most_bytes: int) -> None:
        self.claim, self._most_bytes = claim, most_bytes
        self.due: deque[PendingPush] = deque()
        self._kept: deque[tuple[PendingPush, float]] = deque()
        self._bytes = 0
        self._furthest = claim.offset

    def acknowledge(self) -> None:
        parcel, now = self.due.popleft(), time.monotonic()
        self.claim.offset += len(parcel.push)
        self._furthest = max(self._furthest, self.claim.offset)
        self._kept.append((parcel, now))
        self._bytes += size_of(parcel.push)
        while len(self._kept) > 1 and (
            self._bytes > self._most_bytes or now - self._kept[0][1] > _KEPT_SECONDS
        ):
            self._bytes -= size_of(self._kept.popleft()[0].push)

    def halve(self) -> None:
        (push, marks), half = self.due[0], len(self.due[0].push) // 2
        self.due[0] = PendingPush(push[half:], [(row - half, mark) for row, mark in marks if row > half])
        self.due.appendleft(PendingPush(push[:half], [(row, mark) for row, mark in marks if row <= half]))

    def rewind(self, offset: int) -> None:
        """Make due again what was kept from `offset` on."""
        while self._kept and self.claim.offset > offset:
            parcel, _ = self._kept.pop()
            self.due.appendleft(parcel)
            self._bytes -= size_of(parcel.push)
            self.claim.offset -= len(parcel.push)

    def move_to(self, offset: int) -> bool:
        """Agree with the service that the chain has `offset` rows. False if some of them can't be ours."""
        self.rewind(offset)
        if (missing := self.claim.offset - offset) > 0:
            self.claim.lost += missing
            self.claim.offset = self._furthest = offset
        while self.due and self.claim.offset < offset <= self._furthest:
            self.acknowledge()
        return self.claim.offset == offset
