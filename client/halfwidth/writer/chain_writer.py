"""What a sampler pushes its draws to."""

import atexit
import logging
import os
import secrets
import shlex
import time
from collections.abc import Callable
from contextlib import ExitStack
from math import isfinite
from numbers import Integral
from typing import Literal, Self
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from halfwidth.system.failures import sampler_failure, uncaught_error
from halfwidth.transport import ServiceError, Transport, path_of
from halfwidth.writer import unsent
from halfwidth.writer.overlap import Overlap
from halfwidth.writer.send_log import Claim
from halfwidth.writer.sender import Sender
from halfwidth_core.errors import HalfwidthError, InputError
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.listings import ChainPosition, RunInfo
from halfwidth_core.models.push import Push, check_push, mixed_weights
from halfwidth_core.rules.health import error_text

log = logging.getLogger("halfwidth")

Resume = Literal["append", "replay"]

BUFFER_BYTES = 32 * 2**20
CLOSING_SECONDS = 60.0
_FLOAT = np.dtype(np.float64)
_WIDEST_QUICK_ROW = 256
_LAST_TRY_SECONDS = 3.0
_open: "WeakKeyDictionary[ChainWriter, Transport]" = WeakKeyDictionary()


class ChainWriter:
    """One chain of a run, from `Run.chain`. It belongs to one thread.

    >>> with run.chain("0") as chain:
    ...     while not chain.stop:
    ...         chain.push(next_draws())

    `push` checks and copies the draws and returns. A background thread sends them, through any outage.
    An exception that leaves the `with` block marks the chain as failed. Ctrl-C doesn't.
    """

    def __init__(
        self,
        transport: Transport,
        run: RunInfo,
        name: str,
        resume: Resume | None,
        offset: int | None,
        max_outage: float | None,
        buffer_bytes: int,
    ) -> None:
        _check_options(resume, offset, max_outage, buffer_bytes)
        if resume:
            unsent.deliver_left(transport, run, name)
        found = transport.parse(ChainPosition, transport.send("GET", path_of(run.name, name)))
        stored, width = found.next_offset, len(run.spec.parameters)
        if stored and resume is None:
            raise InputError(
                "chain_has_draws",
                f"chain {name!r} of run {run.name!r} has {stored} rows already: use another name, or pass "
                "resume='append' if the sampler continues from there, or resume='replay' if it starts again",
            )
        # The sampler counts the rows that the service lost, too.
        known, start = stored + found.lost, 0 if resume == "replay" else offset
        lost = max(found.lost, (start or 0) - stored)
        if lost > found.lost:
            log.warning(
                "the service lacks the %d rows of chain %r before the checkpoint", lost - found.lost, name
            )
        claim = Claim(
            run=run.name,
            created_at=run.created_at,
            spec=run.spec,
            chain=name,
            writer=1 + secrets.randbits(48),
            after=found.writer,
            lost=lost,
            offset=stored,
        )
        skip = None if start is None else max(0, known - start)
        most_held = max(1, buffer_bytes // (8 * width + 48))
        overlap = Overlap(name, stored, found.marks, skip, most_held, found.trail)
        self.name, self._spec, self._max_outage = name, run.spec, max_outage
        self._overlap = None if overlap.over else overlap
        self._rows, self._counts_dropped = stored if start is None else int(start), start is not None
        self._row_shape = (width,) if width <= _WIDEST_QUICK_ROW else None
        self._weighted: bool | None = None
        self._closed, self._process = False, os.getpid()
        self._quick_until = 0
        """Up to this row, a plain row can go straight to the backlog of a sender that is watching it."""
        self._sender = Sender(transport, claim, buffer_bytes)
        self._put_row = self._sender.backlog.put_row
        self._quick_rows = buffer_bytes // 8 // self._sender.backlog.row_bytes
        _open[self] = transport
        atexit.register(self._close_at_exit)

    @property
    def stop(self) -> bool:
        """Whether the service's latest answer was to stop. That other chains have finished is no reason."""
        decision = self._sender.decision
        return decision.stop and decision.reason != "finished"

    @property
    def decision(self) -> Decision:
        """The service's latest answer. After `flush` it has seen every row."""
        return self._sender.decision

    @property
    def heard_at(self) -> float:
        """When that answer was asked for, by `time.monotonic`."""
        return self._sender.heard_at

    @property
    def outage_seconds(self) -> float:
        """How long the service has been away, or 0."""
        return self._sender.outage_seconds

    @property
    def next_offset(self) -> int:
        """The chain's rows so far, sent or not. With `resume="append"` it begins at those of the service."""
        return self._rows

    def push(
        self,
        draws: ArrayLike,
        *,
        regenerations: ArrayLike | None = None,
        repeats: ArrayLike | None = None,
        log_weights: ArrayLike | None = None,
        divergences: ArrayLike | None = None,
    ) -> None:
        """Queue one row, or `(draws, parameters)`, for sending, and return at once.

        Args:
            draws: The rows. An ensemble's come step by step.
            regenerations: The rows of this push that begin a tour, by number.
            repeats: For each row, how many iterations the chain stayed on it.
            log_weights: For each row, its log importance weight.
            divergences: The rows of this push that diverged, by number.

        Raises:
            InputError: The draws don't fit the run. Nothing was added, and the chain may go on.
        """
        if (
            self._rows < self._quick_until
            and type(draws) is np.ndarray
            and draws.dtype is _FLOAT
            and draws.shape == self._row_shape
            and regenerations is repeats is log_weights is divergences is None
            and self._sender.watching
            and (self._max_outage is None or self._sender.outage is None)
            and isfinite(sum(draws.tolist()))
        ):
            self._put_row(draws.tobytes())
            self._rows += 1
            return

        self._check_usable()
        self._check_outage()
        self._queue(check_push(self._spec, draws, regenerations, repeats, log_weights, divergences))

    def _push_checked(self, push: Push) -> None:
        """Like `push`, for the package's own callers, whose rows have passed `check_push` already.

        The arrays aren't copied, so the caller must not change them afterwards.
        """
        self._check_usable()
        self._check_outage()
        self._queue(push)

    def _queue(self, push: Push) -> None:
        if not len(push):
            return
        weighted = push.log_weights is not None
        if self._weighted not in (None, weighted):
            raise mixed_weights(not weighted)
        self._weighted = weighted
        self._take(push)
        if not weighted and self._overlap is None:
            self._quick_until = self._rows + self._quick_rows
        if push.draws.size >= 2**13 or not self._sender.watching:
            self._sender.wake.set()

    def flush(self, timeout: float | None = None) -> bool:
        """Wait until the service has every row. False if it took none for `timeout` seconds first.

        A resumed chain goes on holding back rows that the service seems to have already.
        """
        self._check_usable()
        self._release(Overlap.release)
        return self._wait(timeout)

    def finish(
        self, error: str | BaseException | None = None, *, timeout: float | None = CLOSING_SECONDS
    ) -> Decision:
        """Close the chain, and return the service's latest answer.

        Args:
            error: Says that the sampler failed, and why. The run is then doubtful, until the chain is resumed
                and gets new rows.
            timeout: As for `close`.

        Raises:
            InputError: There is an `error` to report, but the chain was closed before.
        """
        if error is not None:
            if self._closed:
                raise self._closed_error()
            self._sender.claim.error = error_text(error)
        self.close(timeout)
        return self.decision

    def close(self, timeout: float | None = CLOSING_SECONDS) -> None:
        """Send what is left, and tell the service that the chain has ended.

        Once the service has been away for `timeout` seconds, the rows go to a file, which a warning names.
        """
        if self._closed or os.getpid() != self._process:
            return
        atexit.unregister(self._close_at_exit)
        self._closed, self._quick_until, sender = True, 0, self._sender
        try:
            self._release(Overlap.close)
            sender.finish()
            if timeout is not None:
                timeout = max(timeout - sender.outage_seconds, min(timeout, _LAST_TRY_SECONDS))
            self._wait(timeout)
        finally:
            sender.end()
            # Rows that the service has refused would be refused again.
            if not sender.finished and not isinstance(sender.failure, InputError):
                self._leave()
                sender.finish_early()
            sender.backlog.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, *_: object) -> None:
        try:
            self._close_after(error)
        except HalfwidthError:
            if kind is None:
                raise

    def _close_at_exit(self) -> None:
        self._close_after(uncaught_error())

    def _close_after(self, error: BaseException | None) -> None:
        """Close the chain, as failed if `error` shows that its sampler failed."""
        if not self._closed:
            self.finish(None if isinstance(error, ServiceError) else sampler_failure(error))

    def _take(self, push: Push) -> None:
        self._rows += len(push)
        if self._overlap is None:
            self._sender.backlog.put(push)
        else:
            self._release(lambda overlap: overlap.sift(push))

    def _release(self, new_rows: Callable[[Overlap], list[Push]]) -> None:
        """Queue the rows that a resumed chain's overlap lets through."""
        if (overlap := self._overlap) is None:
            return
        dropped_before = overlap.dropped
        parts = new_rows(overlap)
        # This comes first, so that the service knows of the doubt by the time that it has the rows.
        self._sender.claim.differs_at = overlap.differs_at
        for part in parts:
            self._sender.backlog.put(part)
        if not self._counts_dropped:
            self._rows -= overlap.dropped - dropped_before
        if overlap.over:
            self._overlap = None

    def _wait(self, timeout: float | None) -> bool:
        sender, began = self._sender, time.monotonic()
        step = timeout if self._max_outage is None else min(0.1, 0.1 if timeout is None else timeout)
        while not sender.wait(step):
            if sender.failure is not None:
                raise sender.failure
            self._check_outage()
            if timeout is not None and (
                step == timeout or time.monotonic() - max(began, sender.heard_at) > timeout
            ):
                return False
        if sender.failure is not None:
            raise sender.failure
        return True

    def _leave(self) -> None:
        sender, acknowledged = self._sender, self._sender.claim.offset
        pushes = sender.remains()
        if not sender.has_rows and sender.claim.error is None and sender.claim.differs_at is None:
            log.warning("chain %r couldn't tell the service that it has ended", self.name)
            return
        try:
            path = unsent.leave(sender.claim, pushes)
        except OSError as error:
            log.error(
                "chain %r closed while the service was away, and its rows from %d on are LOST, since they "
                "couldn't be saved either: %s",
                *(self.name, acknowledged, error),
            )
            return
        log.warning(
            "chain %r closed before the service confirmed its rows from %d on. To send them, resume the "
            "chain or run: halfwidth import %s --url %s",
            *(self.name, acknowledged, shlex.quote(str(path)), shlex.quote(_open[self].url)),
        )

    def _check_usable(self) -> None:
        if self._closed:
            raise self._closed_error()
        if os.getpid() != self._process:
            raise InputError("wrong_process", f"open chain {self.name!r} in the process that pushes to it")
        if self._sender.failure is not None:
            raise self._sender.failure

    def _closed_error(self) -> InputError:
        return InputError(
            "chain_closed",
            f"chain {self.name!r} is closed: open it again with run.chain(name, resume='append')",
        )

    def _check_outage(self) -> None:
        outage, away = self._sender.outage, self._sender.outage_seconds
        if outage and self._max_outage is not None and away >= self._max_outage:
            raise ServiceError(
                "outage", f"the service has been away for {away:.0f} s: {outage[1]}", outage[1].status
            )


def _check_options(resume: object, offset: object, max_outage: float | None, buffer_bytes: object) -> None:
    if resume not in (None, "append", "replay"):
        raise InputError("invalid_resume", f"resume must be 'append' or 'replay', not {resume!r:.40}")
    if offset is not None and (resume != "append" or not isinstance(offset, Integral) or int(offset) < 0):
        raise InputError(
            "invalid_resume", "offset goes with resume='append', and counts the checkpoint's rows"
        )
    if max_outage is not None and not max_outage >= 0:
        raise InputError("invalid_argument", f"max_outage must be seconds from 0 up, not {max_outage!r}")
    if not isinstance(buffer_bytes, Integral) or int(buffer_bytes) < 1:
        raise InputError(
            "invalid_argument", f"buffer_bytes must be a whole number from 1 up, not {buffer_bytes!r}"
        )


def close_all(transport: Transport, error: BaseException | None = None) -> None:
    """Close every open chain, even if one of them raises. `error` is the exception that cut them short."""
    with ExitStack() as stack:
        for writer in [writer for writer, its in _open.copy().items() if its is transport]:
            stack.callback(writer._close_after, error)


def _after_fork() -> None:
    """The child has no sender's thread, so its first push must come to the check of the process."""
    for writer in _open:
        writer._quick_until = 0


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
