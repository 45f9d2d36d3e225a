"""What a sampler pushes its draws to."""

import atexit
import logging
import os
from math import isfinite
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from halfwidth.sender import Sender
from halfwidth.transport import ServiceError, Transport, path_of
from halfwidth_core.errors import HalfwidthError, InputError
from halfwidth_core.listings import ChainInfo
from halfwidth_core.push import check_push, mixed_weights
from halfwidth_core.reports import Decision
from halfwidth_core.spec import Spec

log = logging.getLogger("halfwidth")

Resume = Literal["append", "replay"]

_FLOAT = np.dtype(np.float64)
_WIDEST_QUICK_ROW = 256
_CLOSING_SECONDS = 60.0


class ChainWriter:
    """One chain of a run, from `Run.chain`. It belongs to one thread.

    >>> with run.chain("0") as chain:
    ...     while not chain.stop:
    ...         chain.push(next_draws())

    `push` checks and copies the draws and returns. A background thread sends them.
    """

    def __init__(self, transport: Transport, run: str, spec: Spec, name: str, resume: Resume | None) -> None:
        if resume not in (None, "append", "replay"):
            raise InputError("invalid_resume", f"resume must be 'append' or 'replay', not {resume!r:.40}")
        self.name = name
        self._transport, self._spec, self._path = transport, spec, path_of(run, name)
        stored = transport.parse(ChainInfo, transport.send("GET", self._path)).next_offset
        if stored and resume is None:
            raise InputError(
                "chain_has_draws",
                f"chain {name!r} of run {run!r} has {stored} rows already: use another name, or pass "
                "resume='append' if the sampler continues from there, or resume='replay' if it starts again",
            )
        width = len(spec.parameters)
        self._rows = 0 if resume == "replay" else stored
        self._stored = stored
        self._row_shape = (width,) if width <= _WIDEST_QUICK_ROW else None
        self._weighted: bool | None = None
        self._plain = self._closed = False
        self._process = os.getpid()
        self._sender = Sender(transport, run, name, width, stored)
        self._put = self._sender.backlog.put
        atexit.register(self.close)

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
    ) -> None:
        """Add one row, or `(draws, parameters)`. Bad draws raise `InputError`, and the chain may go on."""
        if (
            self._plain
            and type(draws) is np.ndarray
            and draws.dtype is _FLOAT
            and draws.shape == self._row_shape
            and regenerations is repeats is log_weights is None
            and self._sender.failure is None
            and isfinite(sum(draws.tolist()))
        ):
            self._put(draws.tobytes())
            self._rows += 1
            return

        self._check_usable()
        push = check_push(self._spec, draws, regenerations, repeats, log_weights)
        if not len(push):
            return
        weighted = push.log_weights is not None
        if self._weighted not in (None, weighted):
            raise mixed_weights(not weighted)
        skipped = max(0, self._stored - self._rows)
        if skipped < len(push):
            self._put(push[skipped:])
            self._plain = not weighted
        self._weighted = weighted
        self._rows += len(push)
        if push.draws.size >= 2**13:
            self._sender.wake.set()

    def flush(self, timeout: float | None = None) -> bool:
        """Wait until the service has every row. False if it was silent for `timeout` seconds first."""
        self._check_usable()
        done = self._sender.wait_for(self._rows, timeout)
        self._check_usable()
        return done

    def close(self, timeout: float | None = _CLOSING_SECONDS) -> None:
        """Send what is left, and tell the service that the chain has ended."""
        if self._closed or os.getpid() != self._process:
            return
        atexit.unregister(self.close)
        try:
            flushed = self.flush(timeout)
        finally:
            self._closed, self._plain = True, False
            self._sender.end()
        if not flushed:
            unsent = self._rows - self._sender.offset
            log.warning("chain %r closed while the service was away: %d rows weren't sent", self.name, unsent)
            return
        try:
            content = self._transport.send("POST", f"{self._path}/finish")
            self._sender.decision = self._transport.parse(Decision, content)
        except ServiceError as error:
            log.warning("chain %r sent every row, but couldn't say that it has ended: %s", self.name, error)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            self.close()
        except HalfwidthError:
            if kind is None:
                raise

    def _check_usable(self) -> None:
        if self._closed:
            raise InputError("chain_closed", f"chain {self.name!r} is closed: open it with resume='append'")
        if os.getpid() != self._process:
            raise InputError("wrong_process", f"open chain {self.name!r} in the process that pushes to it")
        if self._sender.failure is not None:
            raise self._sender.failure
