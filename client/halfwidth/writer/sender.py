"""The background thread that posts one chain's rows to the service, and keeps the latest decision."""

import json
import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from halfwidth.transport import ServiceError, Transport, path_of, pauses, request_json
from halfwidth.writer.marks import Marker
from halfwidth.writer.records import encode_push
from halfwidth.writer.send_buffer import SendBuffer
from halfwidth.writer.send_log import Claim, PendingPush, SendLog
from halfwidth_core.errors import HalfwidthError, InputError, OffsetError, two_writers
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.listings import RunInfo
from halfwidth_core.models.push import Push
from halfwidth_core.models.spec import Spec

log = logging.getLogger("halfwidth")

_GATHER_SECONDS = 0.1
"""How long rows gather between requests. Longer means fewer requests, and a later stop."""
_WATCH_SECONDS = 0.25
"""How long after its last rows the thread keeps looking for more, before it sleeps until woken."""
_POLL_SECONDS = 2.0
"""How often an idle chain asks for the decision. More often means an earlier stop, and more load."""
_MAX_POLLS_PER_SECOND = 50
"""A limit on all of a run's chains together, so that each of very many chains polls less often."""
_SECONDS_BETWEEN_WARNINGS = 600


class Sender:
    """Takes rows from its `buffer` and posts them, one request at a time, from a thread that starts at once.

    A push is sent again unchanged, at the same offset, until the service answers. The service ignores a
    repeat, so each row counts exactly once. `max_bytes` bounds the memory of the buffer, and of the send log.
    """

    def __init__(self, transport: Transport, claim: Claim, max_bytes: int) -> None:
        self.transport = transport
        self.claim = claim
        self._path = path_of(claim.run, claim.chain)
        self.buffer = SendBuffer(claim.spec, max_bytes)
        self.send_log = SendLog(claim, max_bytes)
        self._marker = Marker()
        self._service_knows_backlog = True

        self.heard_at = time.monotonic()
        self.decision = transport.request(Decision, "GET", f"{path_of(claim.run)}/decision")
        self.failure: Exception | None = None
        """The error that ended the thread, such as a refusal by the service. Nothing is sent after it."""
        self.outage: ServiceError | None = None
        """The latest error of the present outage, if there is one."""
        self._outage_started_at = 0.0
        self.finished = False
        """Whether the service has acknowledged the end of the chain."""
        self._finishing = False

        self.watching = False
        """Whether the thread will soon look at the buffer unasked. If not, set `wake` after putting rows."""
        self._took_rows_at = -math.inf
        self._poll_interval = max(_POLL_SECONDS, claim.spec.chains / _MAX_POLLS_PER_SECOND)
        self._poll_at = self.heard_at + self._poll_interval

        self.wake = threading.Event()
        self._retry_now = threading.Event()
        """Cuts short the pause between two attempts in an outage."""
        self._ended = threading.Event()
        self._progress = threading.Condition()
        """Guards the send log, and is notified after each answer and after a failure."""
        threading.Thread(target=self._run, name="halfwidth-sender", daemon=True).start()

    @property
    def outage_seconds(self) -> float:
        """How long the present outage has lasted, or 0."""
        return time.monotonic() - self._outage_started_at if self.outage else 0

    @property
    def has_rows(self) -> bool:
        """Whether any rows are still to be sent."""
        return bool(self.send_log.pending or self.buffer)

    def wait(self, timeout: float | None, check_outage: Callable[[], None] = lambda: None) -> bool:
        """Wait until the service has every row, and after `finish` the end of the chain too.

        If the thread has failed, this raises its error.

        Args:
            timeout: Give up once the service has taken nothing for this many seconds.
            check_outage: Called ten times a second while the service is silent. It may raise to end the wait.

        Returns:
            False if the time ran out first.
        """
        limit = math.inf if timeout is None else timeout
        answered_at = time.monotonic()
        self.wake.set()
        with self._progress:
            while self._is_working():
                if self._progress.wait(min(0.1, limit)):
                    answered_at = time.monotonic()
                elif self._is_working():
                    check_outage()
                    if time.monotonic() - answered_at >= limit:
                        return False
        self.raise_failure()
        return True

    def raise_failure(self) -> None:
        """Raise the error that ended the thread, if there is one."""
        if self.failure is not None:
            raise self.failure

    def finish(self) -> None:
        """Have the thread tell the service that the chain has ended, once every row is sent."""
        self._finishing = True
        self._retry_now.set()

    def end(self) -> None:
        """Stop the thread. It no longer changes the send log, even if it is still waiting for an answer."""
        with self._progress:
            for event in (self._ended, self._retry_now, self.wake):
                event.set()

    def finish_if_redis_is_full(self) -> None:
        """After `end`, report the end of the chain to a full Redis, which takes that although no rows."""
        if self.outage and self.outage.code == "redis_full":
            with suppress(HalfwidthError):
                self._post_finish(self._writer_params())

    def drain(self) -> Iterator[Push]:
        """After `end`, yield the pending pushes, and then empty the buffer."""
        yield from (pending.push for pending in self.send_log.pending)
        while self.buffer:
            yield self.buffer.take()

    def _is_working(self) -> bool:
        """Return whether the thread has something left to send, and hasn't failed."""
        return self.failure is None and (not self.finished if self._finishing else self.has_rows)

    def _run(self) -> None:
        """Send until ended, and back off during an outage. Any other error is kept for the sampler."""
        backoff = pauses()
        warn_at = 0.0
        try:
            while not self._ended.is_set():
                now = time.monotonic()
                try:
                    if not self._send_next(now):
                        self._sleep()
                except ServiceError as error:
                    if not error.is_outage:
                        raise
                    if self.outage is None:
                        backoff = pauses()
                        self._outage_started_at = now
                    elif now >= warn_at:
                        log.warning(f"chain {self.claim.chain!r} keeps its draws and will try again: {error}")
                        warn_at = now + _SECONDS_BETWEEN_WARNINGS
                    self.outage = error
                    if error.code == "redis_full":
                        self._refresh_decision()
                    self._ended.wait(error.retry_after)
                    if self._retry_now.wait(next(backoff)):
                        self._retry_now.clear()
        except Exception as error:
            with self._progress:
                self.failure = error
                self.watching = False
                self._progress.notify_all()

    def _sleep(self) -> None:
        """Wait briefly for more rows or, if none have come lately, until woken or the next poll is due.

        Idle threads must sleep, since a thousand that kept looking would starve their sampler.
        """
        was_watching = self.watching
        self.watching = time.monotonic() - self._took_rows_at <= _WATCH_SECONDS
        seconds = _GATHER_SECONDS
        # One more brief wait follows the end of watching, to catch a row that was put just then.
        if not was_watching and not self.watching:
            seconds = max(seconds, self._poll_at - time.monotonic())
        self.wake.wait(seconds)
        self.wake.clear()

    def _send_next(self, now: float) -> bool:
        """Post the next push, the end of the chain or a poll, if any is due. Return whether more is due."""
        queue = self.send_log.pending
        # This is read before the buffer, so that the chain never ends ahead of its last rows.
        finishing = self._finishing
        with self._progress:
            if self._ended.is_set():
                return True
            if not queue and self.buffer:
                push = self.buffer.take()
                self._took_rows_at = now
                self.watching = True
                queue.append(PendingPush(push, self._marker.marks(push.draws, self.claim.offset)))
            pending = queue[0] if queue else None
        is_poll = not (pending or finishing or self.outage)
        if is_poll and now < self._poll_at:
            return False
        self._poll_at = now + self._poll_interval
        if is_poll and not self.transport.may_poll():
            return False
        try:
            decision = self.transport.parse(Decision, self._post(pending, finishing))
        except InputError as refusal:
            self._recover(refusal, pending)
            return True
        with self._progress:
            if self._ended.is_set():
                return True
            if self.outage:
                log.info(f"chain {self.claim.chain!r} has reached the service again")
            self.decision = decision
            self.heard_at = now
            self.outage = None
            if pending:
                self.send_log.acknowledge()
            elif finishing:
                self.finished = True
                self._ended.set()
            self._progress.notify_all()
        return finishing or bool(queue) or (pending is not None and self._is_behind(pending.push))

    def _is_behind(self, sent: Push) -> bool:
        """Return whether rows have piled up, so that there is no need to wait for more to gather."""
        return 2 * len(sent) >= self.buffer.max_rows or self.buffer.on_disk

    def _post(self, pending: PendingPush | None, finishing: bool) -> bytes:
        """Post the pending push, or else the end of the chain, or else an empty push as a poll.

        The answer to an empty push tells of a stop, of lost rows and of another writer.
        """
        claim = self.claim
        params = {"offset": claim.offset, **self._writer_params()}
        if pending is None and finishing:
            return self._post_finish(params)
        push = pending.push if pending else Push(np.empty((0, len(claim.spec.parameters))))
        if claim.lost:
            params["lost"] = claim.lost
        if pending and pending.marks:
            params["marks"] = ",".join(f"{row}:{mark}" for row, mark in pending.marks)
        if pending and self._sends_backlog():
            params["backlog"] = 1
        return self.transport.request_once("POST", f"{self._path}/draws", params, *encode_push(push))

    def _sends_backlog(self) -> bool:
        """Return whether the next push begins with backlog, and the service may be told so."""
        claim = self.claim
        return self._service_knows_backlog and claim.offset + claim.lost < claim.backlog_until

    def _post_finish(self, params: dict[str, Any]) -> bytes:
        body = None if self.claim.error is None else json.dumps({"error": self.claim.error})
        return self.transport.request_once("POST", f"{self._path}/finish", params, body)

    def _writer_params(self) -> dict[str, Any]:
        """Return the query parameters that describe this writer in each of its requests."""
        params = {"writer": self.claim.writer}
        if self.claim.after:
            params["after"] = self.claim.after
        if self.claim.differs_at is not None:
            params["differs"] = self.claim.differs_at
        return params

    def _refresh_decision(self) -> None:
        """Ask for the decision alone. A full Redis refuses every push, but the run may still be stopped."""
        asked_at = time.monotonic()
        with suppress(HalfwidthError):
            answer = self.transport.request_once("GET", f"{path_of(self.claim.run)}/decision")
            self.decision = self.transport.parse(Decision, answer)
            self.heard_at = asked_at

    def _recover(self, refusal: InputError, pending: PendingPush | None) -> None:
        """Remove the cause of a refusal so that the next attempt may succeed, or raise if that can't be."""
        if refusal.code == "too_large" and pending and len(pending.push) > 1:
            with self._progress:
                if not self._ended.is_set():
                    self.buffer.max_rows = len(pending.push) // 2
                    self.send_log.halve_first()
        elif refusal.code == "invalid_query" and pending and self._sends_backlog():
            # An older service lacks the flag. It takes the rows as live, which harms only its time left.
            self._service_knows_backlog = False
        elif refusal.code == "unknown_run" and self.outage:
            # A run that vanishes in an outage was lost with Redis, so create it again. At any other time,
            # somebody has deleted it.
            try:
                self.transport.request_once(
                    "PUT", path_of(self.claim.run), body=request_json(self.claim.spec)
                )
            except InputError as error:
                if error.code != "spec_conflict":
                    raise
            self._check_same_run()
        elif isinstance(refusal, OffsetError) and refusal.code == "wrong_offset":
            self._check_same_run()
            self._move_to(refusal.next_offset)
        else:
            raise refusal

    def _check_same_run(self) -> None:
        """Raise unless the service's run is this writer's, or was created again after an outage lost it."""
        claim = self.claim
        run = self.transport.parse(RunInfo, self.transport.request_once("GET", path_of(claim.run)))
        if run.created_at != claim.created_at and not (self.outage and same_but_rule(run.spec, claim.spec)):
            raise InputError(
                "run_replaced",
                f"run {claim.run!r} was deleted and created again while chain {claim.chain!r} was open: "
                "open the run again with client.run(...), and start the chain afresh",
            )
        claim.created_at = run.created_at

    def _move_to(self, offset: int) -> None:
        """Go on from the `offset` rows that the service says it has."""
        chain = self.claim.chain
        lost_before = self.claim.lost
        with self._progress:
            if not self._ended.is_set() and not self.send_log.move_to(offset):
                raise two_writers(chain, offset)
        if lost := self.claim.lost - lost_before:
            log.warning(f"the service lost {lost} rows of chain {chain!r} that can't be sent again")


def same_but_rule(first: Spec, second: Spec) -> bool:
    """Return whether two specs are equal apart from their rules, since a run's rule can be replaced."""
    return first.model_dump(exclude={"rule"}) == second.model_dump(exclude={"rule"})
