"""The background thread that copies the draws of a user's own sampling to a service.

The thread reads the sampler's own record as it grows. So the sampling thread never touches the network, and
a service that is away from the start costs no memory.
"""

import atexit
import logging
import math
import os
import threading
import time
from contextlib import suppress
from typing import Protocol

import numpy as np

from halfwidth.backends.writers import WriterGroup
from halfwidth.client import Client
from halfwidth.transport import ServiceError, pauses
from halfwidth.writer.chain_writer import CLOSING_SECONDS, ChainWriter
from halfwidth_core.arrays import Array
from halfwidth_core.models.spec import Spec

log = logging.getLogger("halfwidth")

_LOOK_SECONDS = 0.1
"""How often the thread looks for new draws. More often takes more time from the sampling thread."""
_BLOCK_VALUES = 2**20
"""The most values to copy at once, so that catching up on a long trace takes little memory."""
_EXIT_SECONDS = 2.0
"""How long the end of the program waits for a service that is slow."""
_SAVING_SECONDS = 1.0
"""How much longer it waits for the unsent draws to be saved."""

_running: "set[Relay]" = set()


class Record(Protocol):
    """A sampler's draws so far. It must be safe to read from another thread."""

    @property
    def names(self) -> list[str]:
        """The columns' names."""

    def length(self, chain: int) -> int:
        """Count a chain's rows."""

    def rows(self, chain: int, start: int, stop: int) -> Array:
        """Return some of them."""

    def flags(self, chain: int, start: int, stop: int) -> Array:
        """Return which of those diverged."""


class Call(Protocol):
    """One call of a user's sampler, which has `chains` chains of at most `draws` rows."""

    chains: int
    draws: int

    @property
    def traces(self) -> Record:
        """The draws so far."""

    def has_ended(self) -> bool:
        """Return whether the sampler has returned or raised."""

    def has_raised(self) -> bool:
        """Return whether a call that has ended did so by an error."""

    def release(self) -> None:
        """Let go of the draws. The relay calls this last of all."""


def warn_not_sending(run: str, error: Exception) -> None:
    """Tell the user why a run gets no more draws."""
    log.warning("the sampling goes on, but its draws aren't sent to run %r: %s", run, error)


class Relay:
    """Sends one call's draws, and finishes its chains, from a thread that starts at once.

    Attributes:
        delivered: Whether the service has every draw, and the end of every chain.
    """

    def __init__(self, call: Call, spec: Spec, url: str | None, run: str, token: str | None) -> None:
        self.delivered = False
        self._call = call
        self._spec = spec
        self._url = url
        self._run = run
        self._token = token
        self._writers: WriterGroup | None = None
        self._was_unreachable = False
        self._began_late = False
        self._give_up_at = math.inf
        self._wake = threading.Event()
        self._done = threading.Event()
        _running.add(self)
        threading.Thread(target=self._work, name="halfwidth-relay", daemon=True).start()

    @property
    def is_away(self) -> bool:
        """Whether the latest attempt to reach the service failed."""
        writers = list(self._writers.by_chain.values()) if self._writers else []
        return self._was_unreachable or any(writer.outage_seconds for writer in writers)

    def wait(self, seconds: float) -> None:
        """Wait, for at most this long, until the thread has nothing more to send."""
        self._wake.set()
        self._done.wait(max(0, seconds))

    def give_up_in(self, seconds: float) -> None:
        """Set a time after which the unsent draws are saved to files. It can only be brought forward."""
        self._give_up_at = min(self._give_up_at, time.monotonic() + seconds)

    def _work(self) -> None:
        try:
            with Client(self._url, self._token, patience=0) as client:
                try:
                    self._send(self._connect(client))
                finally:
                    if self._writers:
                        self._writers.close(0)
        except Exception as error:
            warn_not_sending(self._run, error)
        _running.discard(self)
        self._done.set()
        while not self._call.has_ended():
            time.sleep(_LOOK_SECONDS)
        self._call.release()

    def _connect(self, client: Client) -> WriterGroup:
        """Create the run and open every chain, so that no draw is sent to a run that refuses some of them."""
        backoff = pauses()
        while True:
            try:
                run = client.run(self._run, **self._spec.model_dump())
                writers = self._writers or WriterGroup(run, client.url, None, None)
                self._writers = writers
                for chain in range(self._call.chains):
                    # A writer's own exit handler would hold the program up for a minute in an outage.
                    atexit.unregister(writers.open(str(chain))._close_at_exit)
            except ServiceError as error:
                if not error.is_outage or self._is_out_of_time():
                    raise
                if not self._was_unreachable:
                    log.warning(
                        "the sampling goes on, and run %r will catch up if it can: %s", self._run, error
                    )
                self._was_unreachable = True
                self._pause(error.retry_after + next(backoff))
            else:
                self._began_late = self._was_unreachable
                self._was_unreachable = False
                return writers

    def _send(self, writers: WriterGroup) -> None:
        """Push the new draws until every chain is finished, or the time is up."""
        call = self._call
        live = {chain: writers.open(str(chain)) for chain in range(call.chains)}
        while True:
            # This is read first, so that a chain never ends ahead of its last draws.
            has_ended = call.has_ended()
            for chain, writer in list(live.items()):
                self._push_new_draws(writer, chain)
                if has_ended or writer.next_offset == call.draws:
                    has_failed = writer.next_offset < call.draws and call.has_raised()
                    _begin_to_finish(live.pop(chain), has_failed)
            timeout = _LOOK_SECONDS / call.chains
            self.delivered = not live and all(writer.flush(timeout) for writer in writers.by_chain.values())
            if self.delivered or (has_ended and self._is_out_of_time()):
                return
            self._pause(_LOOK_SECONDS)

    def _push_new_draws(self, writer: ChainWriter, chain: int) -> None:
        traces = self._call.traces
        length = traces.length(chain)
        ensemble = self._spec.ensemble
        block_rows = ensemble * max(1, _BLOCK_VALUES // (ensemble * len(traces.names)))
        # Draws that piled up before the service first answered say nothing of the sampler's speed.
        is_backlog = self._began_late and not writer.next_offset
        for start in range(writer.next_offset, length, block_rows):
            stop = min(start + block_rows, length)
            divergences = np.flatnonzero(traces.flags(chain, start, stop))
            writer.push(traces.rows(chain, start, stop), divergences=divergences, backlog=is_backlog)

    def _is_out_of_time(self) -> bool:
        if self._call.has_ended():
            self.give_up_in(CLOSING_SECONDS)
        return time.monotonic() >= self._give_up_at

    def _pause(self, seconds: float) -> None:
        self._wake.wait(seconds)
        self._wake.clear()


def _begin_to_finish(writer: ChainWriter, has_failed: bool) -> None:
    """End a chain without the wait of `writer.finish`, which in an outage would hold up the other chains."""
    if has_failed:
        writer._sender.claim.error = "the sampler raised an error before this chain had ended"
    writer._sender.finish()
    writer._sender.wake.set()


@atexit.register
def _end_at_exit() -> None:
    """Give all the relays one short wait, whatever their services do."""
    relays = list(_running)
    deadline = time.monotonic() + _EXIT_SECONDS + _SAVING_SECONDS
    for relay in relays:
        relay.give_up_in(0 if relay.is_away else _EXIT_SECONDS)
    with suppress(KeyboardInterrupt):
        for relay in relays:
            relay.wait(deadline - time.monotonic())
    for relay in list(_running):
        log.warning("the program has ended, and run %r may lack draws: its service is too slow", relay._run)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_running.clear)  # A forked child has none of the threads.
