"""The thread that carries one chain's backlog to the service, exactly once."""

import json
import logging
import math
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from halfwidth.transport import ServiceError, Transport, path_of, pauses
from halfwidth.writer.marks import Marker
from halfwidth.writer.send_buffer import SendBuffer
from halfwidth.writer.send_log import Claim, PendingPush, SendLog
from halfwidth.writer.spool import encode
from halfwidth_core.errors import HalfwidthError, InputError, OffsetError, two_writers
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.listings import RunInfo
from halfwidth_core.models.push import Push
from halfwidth_core.models.spec import Spec

log = logging.getLogger("halfwidth")

_GATHER_SECONDS, _WATCHED_SECONDS = 0.1, 0.25
_SECONDS_BETWEEN_WARNINGS = 600
_POLL_SECONDS = 2.0
_POLLS_A_SECOND = 50
"""Of all a run's chains together, at most."""
_REDIS_FULL = "redis_full"


class Sender:
    """A push is sent again unchanged, at the same offset, until the service answers."""

    def __init__(self, transport: Transport, claim: Claim, most_bytes: int) -> None:
        self._transport, self.claim, self._path = transport, claim, path_of(claim.run, claim.chain)
        self.backlog, self._ledger, self._marker = (
            SendBuffer(claim.spec, most_bytes),
            SendLog(claim, most_bytes),
            Marker(),
        )
        self.heard_at = time.monotonic()
        self.decision = transport.parse(Decision, transport.send("GET", f"{path_of(claim.run)}/decision"))
        self.failure: Exception | None = None
        """What the service refused. Nothing more is sent after it."""
        self.outage: tuple[float, ServiceError] | None = None
        """Since when the service has been away, and the latest sign of it."""
        self.watching = False
        """Whether the thread will soon look at the backlog unasked. If not, whoever puts must set `wake`."""
        self._took_at, self._quiet = -math.inf, max(_POLL_SECONDS, claim.spec.chains / _POLLS_A_SECOND)
        self._poll_at = self.heard_at + self._quiet
        self.finished = self._finishing = False
        self.wake, self._hurry, self._ended = threading.Event(), threading.Event(), threading.Event()
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._work, name="halfwidth-sender", daemon=True)
        self._thread.start()

    @property
    def outage_seconds(self) -> float:
        return time.monotonic() - outage[0] if (outage := self.outage) else 0

    @property
    def has_rows(self) -> bool:
        """Whether any are still to be sent."""
        return bool(self._ledger.due or self.backlog)

    def wait(self, timeout: float | None) -> bool:
        """Whether the service has everything, before it has taken nothing for `timeout` seconds."""
        self.wake.set()
        with self._changed:
            while not self._done() and self.failure is None and self._changed.wait(timeout):
                pass
            return self._done()

    def finish(self) -> None:
        """Once every row is sent, say that the chain has ended."""
        self._finishing = True
        self._hurry.set()

    def end(self) -> None:
        """After this the thread changes nothing, even if it is still waiting for an answer."""
        with self._changed:
            for event in (self._ended, self._hurry, self.wake):
                event.set()

    def finish_early(self) -> None:
        """After `end`: a full Redis takes no rows, but it can still be told that the chain has ended."""
        if self.outage and self.outage[1].code == _REDIS_FULL:
            with suppress(HalfwidthError):
                self._ask_to_finish(self._query())

    def remains(self) -> Iterator[Push]:
        """After `end`: every row at hand, acknowledged or not. The claim's offset becomes the first one's."""
        self._ledger.rewind(0)

        def pushes() -> Iterator[Push]:
            yield from (parcel.push for parcel in self._ledger.due)
            while self.backlog:
                yield self.backlog.take()

        return pushes()

    def _done(self) -> bool:
        return self.finished if self._finishing else not self.has_rows

    def _work(self) -> None:
        waits, warn_from = pauses(), 0.0
        try:
            while not self._ended.is_set():
                began = time.monotonic()
                try:
                    more = self._step(began)
                except ServiceError as error:
                    if not error.is_outage:
                        raise
                    if self.outage is None:
                        waits = pauses()
                    elif began >= warn_from:
                        log.warning(
                            "chain %r keeps its draws and will try again: %s", self.claim.chain, error
                        )
                        warn_from = began + _SECONDS_BETWEEN_WARNINGS
                    self.outage = (self.outage[0] if self.outage else began, error)
                    if error.code == _REDIS_FULL:
                        self._ask_for_decision()
                    self._ended.wait(error.retry_after)
                    if self._hurry.wait(next(waits)):
                        self._hurry.clear()
                    continue
                if not more:
                    self._rest()
        except Exception as error:
            with self._changed:
                self.failure, self.watching = error, False
                self._changed.notify_all()

    def _rest(self) -> None:
        """Idle threads sleep, since a thousand that kept looking would starve their sampler."""
        dozing, idle = not self.watching, time.monotonic() - self._took_at > _WATCHED_SECONDS
        # One more look follows the end of watching, for a row that was put just then.
        self.watching = not idle
        until_poll = self._poll_at - time.monotonic()
        self.wake.wait(max(until_poll, _GATHER_SECONDS) if dozing and idle else _GATHER_SECONDS)
        self.wake.clear()

    def _step(self, now: float) -> bool:
        """At most one request of the chain. True if another is due at once."""
        ledger, finishing = self._ledger, self._finishing
        with self._changed:
            if self._ended.is_set():
                return True
            if not ledger.due and self.backlog:
                push, self._took_at, self.watching = self.backlog.take(), now, True
                ledger.due.append(PendingPush(push, self._marker.marks(push.draws, self.claim.offset)))
            parcel = ledger.due[0] if ledger.due else None
        needed = parcel or finishing or self.outage
        if not needed and now < self._poll_at:
            return False
        self._poll_at = now + self._quiet
        if not needed and not self._transport.may_poll():
            return False
        try:
            decision = self._transport.parse(Decision, self._ask(parcel, finishing))
        except InputError as refusal:
            self._recover(refusal, parcel)
            return True
        with self._changed:
            if self._ended.is_set():
                return True
            if self.outage:
                log.info("chain %r has reached the service again", self.claim.chain)
            self.decision, self.heard_at, self.outage = decision, now, None
            if parcel:
                ledger.acknowledge()
            elif finishing:
                self.finished = True
                self._ended.set()
            self._changed.notify_all()
        return finishing or bool(ledger.due) or (parcel is not None and self._is_behind(parcel))

    def _is_behind(self, sent: PendingPush) -> bool:
        return 2 * len(sent.push) >= self.backlog.most_rows or self.backlog.on_disk

    def _ask(self, parcel: PendingPush | None, finishing: bool) -> bytes:
        """With nothing to send, an empty push hears of a stop, of lost rows and of another writer."""
        claim = self.claim
        query = {"offset": claim.offset, **self._query()}
        if parcel is None and finishing:
            return self._ask_to_finish(query)
        push, marks = parcel or (Push(np.empty((0, len(claim.spec.parameters)))), ())
        query |= {"lost": claim.lost} if claim.lost else {}
        query |= {"marks": ",".join(f"{row}:{mark}" for row, mark in marks)} if marks else {}
        return self._transport.once("POST", f"{self._path}/draws", query, *encode(push))

    def _query(self) -> dict[str, Any]:
        """What every push and finish says of this writer."""
        claim = self.claim
        query = {"writer": claim.writer}
        if claim.after:
            query["after"] = claim.after
        if claim.differs_at is not None:
            query["differs"] = claim.differs_at
        return query

    def _ask_to_finish(self, query: dict[str, Any]) -> bytes:
        body = None if self.claim.error is None else json.dumps({"error": self.claim.error})
        return self._transport.once("POST", f"{self._path}/finish", query, body)

    def _ask_for_decision(self) -> None:
        """While Redis is full every push is refused, but the run may still be stopped."""
        asked_at = time.monotonic()
        with suppress(HalfwidthError):
            answer = self._transport.once("GET", f"{path_of(self.claim.run)}/decision")
            self.decision = self._transport.parse(Decision, answer)
            self.heard_at = asked_at

    def _recover(self, refusal: InputError, parcel: PendingPush | None) -> None:
        """Raises, unless another try may succeed."""
        claim = self.claim
        if refusal.code == "too_large" and parcel and len(parcel.push) > 1:
            with self._changed:
                if not self._ended.is_set():
                    self.backlog.most_rows = len(parcel.push) // 2
                    self._ledger.halve()
        elif refusal.code == "unknown_run" and self.outage:
            # Gone in an outage, so lost with Redis. At any other time somebody has deleted it.
            try:
                self._transport.once("PUT", path_of(claim.run), body=claim.spec.model_dump_json())
            except InputError as error:
                if error.code != "spec_conflict":
                    raise
            self._confirm_run()
        elif isinstance(refusal, OffsetError) and refusal.code == "wrong_offset":
            self._confirm_run()
            self._move_to(refusal.next_offset)
        else:
            raise refusal

    def _confirm_run(self) -> None:
        claim = self.claim
        found = self._transport.parse(RunInfo, self._transport.once("GET", path_of(claim.run)))
        if found.created_at != claim.created_at and not (self.outage and is_alike(found.spec, claim.spec)):
            raise InputError(
                "run_replaced",
                f"run {claim.run!r} was deleted and created again while chain {claim.chain!r} was open: "
                "open the run again with client.run(...), and start the chain afresh",
            )
        claim.created_at = found.created_at

    def _move_to(self, offset: int) -> None:
        claim, lost = self.claim, self.claim.lost
        with self._changed:
            if not self._ended.is_set() and not self._ledger.move_to(offset):
                raise two_writers(claim.chain, offset)
        if claim.lost > lost:
            log.warning(
                "the service lost %d rows of chain %r that can't be sent again",
                claim.lost - lost,
                claim.chain,
            )


def is_alike(first: Spec, second: Spec) -> bool:
    """The same but for the rule, which may have been replaced."""
    return first.model_dump(exclude={"rule"}) == second.model_dump(exclude={"rule"})
