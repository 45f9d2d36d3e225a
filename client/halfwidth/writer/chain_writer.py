"""`ChainWriter`, which a sampler pushes its draws to."""

import atexit
import os
from collections.abc import Callable
from contextlib import ExitStack
from math import isfinite
from typing import Literal, Self
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from halfwidth.system.failures import sampler_failure, uncaught_error
from halfwidth.transport import ServiceError, Transport
from halfwidth.validation import whole_number
from halfwidth.writer import unsent
from halfwidth.writer.overlap import Overlap
from halfwidth.writer.resume import check_resume, claim_chain
from halfwidth.writer.send_buffer import row_bytes
from halfwidth.writer.sender import Sender
from halfwidth_core.errors import HalfwidthError, InputError
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.listings import RunInfo
from halfwidth_core.models.push import Push, check_push, mixed_weights
from halfwidth_core.rules.decision import is_final
from halfwidth_core.rules.health import error_text

Resume = Literal["append", "replay"]

CLOSING_SECONDS = 60.0
"""How long `close` waits for an absent service: enough for a restart, without holding up a job for long."""
_LAST_TRY_SECONDS = 3.0
"""How long `close` still waits when the outage has already outlasted its timeout."""
_MAX_FAST_WIDTH = 256
"""The widest row that takes the fast path of `push`, whose cost grows faster with width than numpy's."""
_FLOAT64 = np.dtype(np.float64)
_writers: "WeakKeyDictionary[ChainWriter, Transport]" = WeakKeyDictionary()


class ChainWriter:
    """Sends one chain's draws to its run. Get one from `Run.chain`, and use it from one thread.

    `push` checks and copies the draws, and returns. A background thread sends them, through any outage.
    An exception that leaves the `with` block marks the chain as failed. Ctrl-C doesn't.

    Args:
        transport: The client's connections.
        run: The service's description of the run.
        name: The chain's name, which is also an attribute.
        resume: As for `Run.chain`, and so are `offset`, `max_outage` and `buffer_bytes`.

    Example:
        >>> import numpy as np
        >>> import halfwidth as hw
        >>> rng = np.random.default_rng(1)
        >>> with hw.Client(url) as client:
        ...     run = client.run("writer-example", ["mu"], rule={"absolute": 0.05})
        ...     with run.chain("0") as chain:
        ...         while not chain.stop:
        ...             chain.push(rng.normal(size=(1000, 1)))
        ...     run.delete()
        >>> chain.decision.reason
        'tolerance_met'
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
        check_resume(resume, offset)
        if max_outage is not None and not max_outage >= 0:
            raise InputError("invalid_argument", f"max_outage must be seconds from 0 up, not {max_outage!r}")
        buffer_rows = whole_number("buffer_bytes", buffer_bytes, 1) // row_bytes(run.spec)
        checkpoint = 0 if resume == "replay" else offset
        claim, overlap = claim_chain(transport, run, name, resume is not None, checkpoint, buffer_rows)
        self.name = name
        self._spec = run.spec
        self._max_outage = max_outage
        self._overlap = None if overlap.is_over else overlap
        self._rows = claim.offset if checkpoint is None else int(checkpoint)
        self._earlier_rows = claim.offset + claim.lost
        self._knows_checkpoint = checkpoint is not None
        self._weighted: bool | None = None
        self._closed = False
        self._process_id = os.getpid()
        self._sender = Sender(transport, claim, buffer_bytes)

        # The fast path of `push` is open until the chain has `_fast_until` rows. It closes after each eighth
        # of the buffer, because only the slow path moves rows to disk.
        width = len(run.spec.parameters)
        self._fast_shape = (width,) if width <= _MAX_FAST_WIDTH else None
        self._fast_until = 0
        self._fast_rows = buffer_rows // 8
        self._put_row = self._sender.buffer.put_row

        _writers[self] = transport
        atexit.register(self._close_at_exit)

    @property
    def stop(self) -> bool:
        """Whether the service's latest answer was to stop. Other chains having finished doesn't count."""
        return is_final(self._sender.decision)

    @property
    def decision(self) -> Decision:
        """The service's latest answer. After `flush`, it takes every pushed row into account."""
        return self._sender.decision

    @property
    def heard_at(self) -> float:
        """When the latest answer was asked for, by `time.monotonic`."""
        return self._sender.heard_at

    @property
    def outage_seconds(self) -> float:
        """How long the service has been unreachable, or 0."""
        return self._sender.outage_seconds

    @property
    def next_offset(self) -> int:
        """The chain's rows so far, sent or not. With `resume="append"` that includes the earlier rows."""
        return self._rows

    def push(
        self,
        draws: ArrayLike,
        *,
        regenerations: ArrayLike | None = None,
        repeats: ArrayLike | None = None,
        log_weights: ArrayLike | None = None,
        divergences: ArrayLike | None = None,
        backlog: bool = False,
    ) -> None:
        """Queue draws for sending, and return at once.

        Args:
            draws: One row, or an array of shape `(draws, parameters)`. An ensemble's rows come step by step.
            regenerations: The rows of this push that begin a tour, by number.
            repeats: For each row, how many iterations the chain stayed on it.
            log_weights: For each row, its log importance weight.
            divergences: The rows of this push that diverged, by number.
            backlog: True if the rows were drawn earlier, such as those of an existing file. They count as
                draws, but not towards the sampler's speed or the time left.

        Raises:
            InputError: The draws don't fit the run, so nothing was added and the chain may go on. Or the
                chain is closed, or the service has refused it.
            ServiceError: An outage has lasted for `max_outage`, or the service refused the token.
        """
        # The fast path, for a sampler that pushes one finite row at a time.
        if (
            self._rows < self._fast_until
            and type(draws) is np.ndarray
            and draws.dtype is _FLOAT64
            and draws.shape == self._fast_shape
            and regenerations is repeats is log_weights is divergences is None
            and not backlog
            and self._sender.watching
            and (self._max_outage is None or self._sender.outage is None)
            and isfinite(sum(draws.tolist()))
        ):
            self._put_row(draws.tobytes())
            self._rows += 1
            return

        self._check_usable()
        self._check_outage()
        push = check_push(self._spec, draws, regenerations, repeats, log_weights, divergences)
        self._queue(push.as_backlog(backlog))

    def flush(self, timeout: float | None = None) -> bool:
        """Wait until the service has every row, except any old ones that a resumed chain is holding back.

        Args:
            timeout: Give up once the service has taken nothing for this many seconds. By default, never.

        Returns:
            Whether the service has the rows.

        Raises:
            InputError: The chain is closed, or the service has refused it.
            ServiceError: As for `push`.
        """
        self._check_usable()
        self._queue_new_rows(Overlap.release)
        return self._sender.wait(timeout, self._check_outage)

    def finish(
        self, error: str | BaseException | None = None, *, timeout: float | None = CLOSING_SECONDS
    ) -> Decision:
        """Close the chain, and report a failure of its sampler if there was one.

        Args:
            error: Why the sampler failed. The run is then doubtful until the chain is resumed with new rows.
            timeout: As for `close`.

        Returns:
            The service's latest answer.

        Raises:
            InputError: There is an `error` to report, but the chain was closed before.
        """
        if error is not None:
            self._check_open()
            self._sender.claim.error = error_text(error)
        self.close(timeout)
        return self.decision

    def close(self, timeout: float | None = CLOSING_SECONDS) -> None:
        """Send the remaining rows, and tell the service that the chain has ended. It is safe to call twice.

        Args:
            timeout: Once the service has been unreachable for this many seconds, the rows are saved to a
                file, and a warning says how to send it. With `None`, wait for as long as it takes.

        Raises:
            InputError: The service has refused the chain.
            ServiceError: As for `push`. The rows are saved to a file first.
        """
        if self._closed or os.getpid() != self._process_id:
            return
        atexit.unregister(self._close_at_exit)
        self._closed = True
        self._fast_until = 0
        sender = self._sender
        try:
            self._queue_new_rows(Overlap.close)
            sender.finish()
            if timeout is not None:
                timeout = max(timeout - sender.outage_seconds, min(timeout, _LAST_TRY_SECONDS))
            sender.wait(timeout, self._check_outage)
        finally:
            sender.end()
            # Rows that the service has refused aren't saved, since it would refuse them again.
            if not sender.finished and not isinstance(sender.failure, InputError):
                unsent.save(sender)
                sender.finish_if_redis_is_full()
            sender.buffer.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, *_: object) -> None:
        try:
            self._close_after(error)
        except HalfwidthError:
            # An error in closing must not hide the sampler's.
            if kind is None:
                raise

    def _close_at_exit(self) -> None:
        self._close_after(uncaught_error())

    def _close_after(self, error: BaseException | None) -> None:
        """Close the chain, as failed if `error` shows that its sampler failed."""
        if not self._closed:
            self.finish(None if isinstance(error, ServiceError) else sampler_failure(error))

    def _push_checked(self, push: Push) -> None:
        """Like `push`, for rows that have passed `check_push`. They aren't copied, so don't change them."""
        self._check_usable()
        self._check_outage()
        self._queue(push)

    def _queue(self, push: Push) -> None:
        """Pass checked rows to the send buffer, by way of the overlap if the chain was resumed."""
        if not len(push):
            return
        weighted = push.log_weights is not None
        if self._weighted not in (None, weighted):
            raise mixed_weights(not weighted)
        self._weighted = weighted
        self._rows += len(push)
        if push.backlog:
            self._mark_backlog()
        if self._overlap is None:
            self._sender.buffer.put(push)
        else:
            self._queue_new_rows(lambda overlap: overlap.take(push))
        if not weighted and self._overlap is None:
            self._fast_until = self._rows + self._fast_rows
        # A large push is worth a request at once. Small ones wait for the sender's next look.
        if push.draws.size >= 2**13 or not self._sender.watching:
            self._sender.wake.set()

    def _mark_backlog(self) -> None:
        """Mark every row so far as backlog.

        If the service had them all already, the first new row takes the mark. The service then leaves the
        time for which this chain had no writer out of the rate.
        """
        self._sender.claim.backlog_until = max(self._rows, self._earlier_rows + 1)

    def _queue_new_rows(self, get_new_rows: Callable[[Overlap], list[Push]]) -> None:
        """If the chain was resumed, queue the rows that `get_new_rows` takes out of its overlap."""
        if (overlap := self._overlap) is None:
            return
        dropped_before = overlap.dropped
        new_pushes = get_new_rows(overlap)
        # This comes first, so that the service hears that a replay differs no later than it gets the rows.
        self._sender.claim.differs_at = overlap.differs_at
        for push in new_pushes:
            self._sender.buffer.put(push)
        if not self._knows_checkpoint:
            # The count began at the service's rows, so it has the dropped rows twice.
            self._rows -= overlap.dropped - dropped_before
            claim = self._sender.claim
            if claim.backlog_until:
                new_backlog = claim.backlog_until - (overlap.dropped - dropped_before)
                claim.backlog_until = max(new_backlog, self._earlier_rows + 1)
        if overlap.is_over:
            self._overlap = None

    def _check_open(self) -> None:
        if self._closed:
            advice = "open it again with run.chain(name, resume='append')"
            raise InputError("chain_closed", f"chain {self.name!r} is closed: {advice}")

    def _check_usable(self) -> None:
        self._check_open()
        if os.getpid() != self._process_id:
            raise InputError("wrong_process", f"open chain {self.name!r} in the process that pushes to it")
        self._sender.raise_failure()

    def _check_outage(self) -> None:
        error = self._sender.outage
        seconds = self._sender.outage_seconds
        if error and self._max_outage is not None and seconds >= self._max_outage:
            detail = f"the service has been away for {seconds:.0f} s: {error}"
            raise ServiceError("outage", detail, error.status)


def close_all(transport: Transport, error: BaseException | None = None) -> None:
    """Close a client's open chains, even if one of them raises. `error` is what cut them short, if any."""
    with ExitStack() as stack:
        for writer, its_transport in _writers.copy().items():
            if its_transport is transport:
                stack.callback(writer._close_after, error)


def _after_fork() -> None:
    """Close the fast path in a forked child, which has no sender thread, so that its first push raises."""
    for writer in _writers:
        writer._fast_until = 0


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
