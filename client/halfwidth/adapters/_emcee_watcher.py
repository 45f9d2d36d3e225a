"""Lets a service watch a user's own emcee loop, without steering it."""

import logging
import sys
from collections import deque
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from halfwidth.adapters._relay import Relay
from halfwidth.system.failures import sampler_failure
from halfwidth_core.arrays import Array
from halfwidth_core.errors import InputError
from halfwidth_core.models.spec import Spec

log = logging.getLogger("halfwidth")

_LAST_STEP_SECONDS = 1.0
"""How long the end of the block waits, so that a healthy service has the whole run by then."""
_MAX_WAITING_VALUES = 2**25
"""The most values that wait for a service which has never answered (256 MB). Then the watching ends."""


class _Steps:
    """The steps that wait to be sent. The sampling thread adds them, and the relay's thread takes them.

    They are copies, because emcee's backend on disk can't be read while the sampler writes to it.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self._waiting: deque[Array] = deque()
        self._added = 0
        self._taken = 0

    @property
    def is_full(self) -> bool:
        return (self._added - self._taken) * len(self.names) > _MAX_WAITING_VALUES

    def add(self, step: Array) -> None:
        self._waiting.append(step)
        self._added += len(step)

    def length(self, chain: int) -> int:
        return self._added

    def rows(self, chain: int, start: int, stop: int) -> Array:
        """Take the next rows. The relay asks for each row once, in order."""
        parts = []
        while self._taken < stop:
            step = self._waiting.popleft()
            wanted = stop - self._taken
            if len(step) > wanted:
                self._waiting.appendleft(step[wanted:])
            parts.append(step[:wanted])
            self._taken += len(parts[-1])
        return np.concatenate(parts)

    def flags(self, chain: int, start: int, stop: int) -> Array:
        return np.zeros(stop - start, bool)


class _Loop:
    """The user's loop, as the relay sees it: one chain of unknown length."""

    chains = 1
    draws = sys.maxsize

    def __init__(self, names: Sequence[str]) -> None:
        self.traces = _Steps(names)
        self.ended = False
        self.raised = False

    def has_ended(self) -> bool:
        return self.ended

    def has_raised(self) -> bool:
        return self.raised

    def release(self) -> None:
        self.traces = _Steps(self.traces.names)


class Watcher:
    """What `halfwidth.adapters.emcee.watch` returns. Use it in a `with` block, whose end ends the chain.

    Attributes:
        run: The run's name on the service.
    """

    def __init__(self, spec: Spec, url: str | None, run: str, token: str | None) -> None:
        self.run = run
        self._shape = (spec.ensemble, len(spec.parameters))
        self._loop = _Loop(spec.parameters)
        self._gave_up = False
        self._relay = Relay(self._loop, spec, url, run, token)

    def push(self, state: Any) -> None:
        """Copy one step for sending, and return at once, whatever the service does.

        Args:
            state: What `sampler.sample` yielded, or the walkers' positions.

        Raises:
            InputError: `state` isn't a step of the watched sampler.
        """
        step = np.array(getattr(state, "coords", state), dtype=float)
        if step.shape != self._shape:
            raise InputError("invalid_push", f"a step has the shape {self._shape}, not {step.shape}")
        if self._loop.ended:
            return
        if self._loop.traces.is_full:
            log.warning("the sampling goes on, but run %r gets no more draws: too many are waiting", self.run)
            self._gave_up = True
            self._loop.ended = True
            return
        self._loop.traces.add(step)

    def wait(self, timeout: float = 60) -> bool:
        """After the `with` block, wait for a service that is slow or was away.

        Args:
            timeout: The most seconds to wait.

        Returns:
            Whether the service has every step, and knows that the chain has ended.
        """
        self._relay.wait(timeout)
        return self._relay.delivered and not self._gave_up

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, *_: object) -> None:
        self._loop.raised = sampler_failure(error) is not None
        self._loop.ended = True
        if not self._relay.is_away:
            self._relay.wait(_LAST_STEP_SECONDS)
