"""The thread that carries one chain's backlog to the service, exactly once."""

import logging
import threading
import time

from halfwidth.backlog import Backlog, encode
from halfwidth.transport import ServiceError, Transport, path_of, pauses
from halfwidth_core.errors import InputError
from halfwidth_core.listings import PushAnswer
from halfwidth_core.push import Push
from halfwidth_core.reports import Decision

log = logging.getLogger("halfwidth")

_BYTES_IN_A_PUSH = 4 * 2**20
_GATHER_SECONDS = 0.1
_POLL_SECONDS = 2.0


class Sender:
    """A push is sent again unchanged, at the same offset, until the service answers."""

    def __init__(self, transport: Transport, run: str, chain: str, width: int, offset: int) -> None:
        self._transport, self._run, self._chain = transport, run, chain
        self._most_rows = max(1, _BYTES_IN_A_PUSH // (8 * (width + 3)))
        self.backlog = Backlog(width)
        self.offset = offset
        """Rows that the service has acknowledged."""
        self.decision = transport.parse(Decision, transport.send("GET", f"{path_of(run)}/decision"))
        self.failure: Exception | None = None
        """What the service refused. Nothing more is sent after it."""
        self.wake = threading.Event()
        self._ended = threading.Event()
        self._changed = threading.Condition()
        self._heard = time.monotonic()
        self._away = False
        self._thread = threading.Thread(target=self._work, name="halfwidth-sender", daemon=True)
        self._thread.start()

    def wait_for(self, offset: int, timeout: float | None) -> bool:
        """Whether the service has that many rows, before it has been silent for `timeout` seconds."""
        self.wake.set()
        with self._changed:
            while self.offset < offset and self.failure is None:
                if not self._changed.wait(timeout):
                    break
        return self.offset >= offset

    def end(self) -> None:
        self._ended.set()
        self.wake.set()
        self._thread.join(1)

    def _work(self) -> None:
        try:
            while not self._ended.is_set():
                if self.backlog:
                    self._deliver(push := self.backlog.take(self._most_rows))
                    if len(push) >= self._most_rows:
                        continue
                elif time.monotonic() - self._heard > _POLL_SECONDS:
                    self._poll()
                self.wake.wait(_GATHER_SECONDS)
                self.wake.clear()
        except Exception as error:
            self.failure = error
            self._notify()

    def _deliver(self, push: Push) -> None:
        (body, media_type), waits = encode(push), pauses()
        path = f"{path_of(self._run, self._chain)}/draws"
        while not self._ended.is_set():
            try:
                content = self._transport.once("POST", path, {"offset": self.offset}, body, media_type)
            except InputError as error:
                if error.code != "too_large" or len(push) == 1:
                    raise
                half = self._most_rows = len(push) // 2
                self._deliver(push[:half])
                self._deliver(push[half:])
                return
            except ServiceError as error:
                if not error.passing:
                    raise
                if not self._away:
                    log.warning("chain %r keeps its draws and will try again: %s", self._chain, error)
                self._away = True
                self._ended.wait(max(next(waits), error.retry_after))
            else:
                answer = self._transport.parse(PushAnswer, content)
                self.decision = Decision(**{name: getattr(answer, name) for name in Decision.model_fields})
                self.offset += len(push)
                self._heard, self._away = time.monotonic(), False
                self._notify()
                return

    def _poll(self) -> None:
        """A slow sampler should hear of a stop before its next draw."""
        try:
            content = self._transport.once("GET", f"{path_of(self._run)}/decision")
            self.decision = self._transport.parse(Decision, content)
        except (ServiceError, InputError):
            pass  # The next push meets the same error, and deals with it.
        self._heard = time.monotonic()

    def _notify(self) -> None:
        with self._changed:
            self._changed.notify_all()
