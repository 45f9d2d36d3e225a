"""The tracker of a run on a service. It raises `ServiceError` when the service is away too long."""

import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any

from numpy.typing import ArrayLike

from halfwidth.client import Client
from halfwidth.transport import ServiceError
from halfwidth.writer.chain_writer import CLOSING_SECONDS, ChainWriter, Resume
from halfwidth_core.errors import HalfwidthError, InputError
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.rule import Rule
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Summary

_OUTAGE_SECONDS, _LAST_OUTAGE_SECONDS = 5.0, 30.0
"""How long an outage is sat out: while chains wait to go on, and when they have ended."""


class ServiceBackend:
    """With `patience`, a service that takes no draws for that long counts as away, even a slow one."""

    run: str | None

    def __init__(
        self,
        spec: Spec,
        chains: Sequence[str],
        url: str | None,
        run: str,
        token: str | None,
        resume: Resume | None,
        patience: float | None,
    ) -> None:
        self.run, self._resume, self._patience = run, resume, patience
        self._writers: dict[str, ChainWriter] = {}
        self._errors: dict[str, str | BaseException] = {}
        self._gave_up = False
        self._client = (
            Client(url, token) if patience is None else Client(url, token, timeout=max(patience, 30))
        )
        with ExitStack() as stack:
            stack.callback(self.close)
            self._run = self._client.run(run, **spec.model_dump())
            for name in chains:
                self._writer(name)
            self._hear(self._run.decision())
            stack.pop_all()

    @property
    def outage_seconds(self) -> float:
        return max((writer.outage_seconds for writer in self._writers.values()), default=0)

    def push(self, chain: str, draws: ArrayLike, **fields: Any) -> None:
        self._writer(chain).push(draws, **fields)

    def fail(self, chain: str, error: str | BaseException) -> None:
        with suppress(HalfwidthError):
            self._writer(chain)
        self._errors[chain] = error

    def latest(self) -> Decision:
        newest = max(self._writers.values(), key=lambda writer: writer.heard_at, default=None)
        return newest.decision if newest and newest.heard_at > self._heard_at else self._heard

    def settle(self) -> Decision:
        self._drain(_OUTAGE_SECONDS)
        return self._hear(self._run.decision())

    def rule(self) -> Rule:
        return self._run.info().spec.rule

    def set_rule(self, rule: Rule) -> Decision:
        self._drain(_OUTAGE_SECONDS)
        return self._hear(self._run.set_rule(rule))

    def stop(self) -> Decision:
        self._drain(_OUTAGE_SECONDS)
        return self._hear(self._run.stop())

    def finish(self) -> tuple[Decision, Summary]:
        self._drain(_LAST_OUTAGE_SECONDS)
        # Failed chains go first, so that nobody sees the run end in good health.
        for writer in sorted(self._writers.values(), key=lambda writer: writer.name not in self._errors):
            writer.finish(self._errors.pop(writer.name, None), timeout=self._patience or CLOSING_SECONDS)
        return self._hear(self._run.decision()), self._run.summary()

    def close(self) -> None:
        """The chains share one wait. Those that aren't through by then leave their rows in files."""
        with ExitStack() as stack:
            stack.callback(self._client.close)
            for writer in self._writers.values():
                stack.callback(self._close, writer)

    def give_up(self) -> None:
        """`close` will wait for nothing."""
        self._gave_up = True

    def _writer(self, chain: str) -> ChainWriter:
        if chain not in self._writers:
            try:
                self._writers[chain] = self._run.chain(chain, resume=self._resume)
            except InputError as error:
                if error.code != "chain_has_draws":
                    raise
                # The writer's own advice is an argument of `Run.chain`, which this caller doesn't have.
                raise InputError(
                    error.code,
                    f"chain {chain!r} of run {self.run!r} has rows already, and this call starts its chains "
                    "afresh: give another name as run=, or first delete the old run with "
                    f"halfwidth.Client(url).run({self.run!r}).delete()",
                ) from None
        return self._writers[chain]

    def _close(self, writer: ChainWriter) -> None:
        wait = 0 if self._gave_up else self._patience or _LAST_OUTAGE_SECONDS
        self._gave_up, began = True, time.monotonic()
        with suppress(HalfwidthError):
            writer.finish(self._errors.pop(writer.name, None), timeout=wait)
        self._gave_up = not wait or writer.outage_seconds > 0 or time.monotonic() - began >= wait

    def _hear(self, decision: Decision) -> Decision:
        self._heard, self._heard_at = decision, time.monotonic()
        return decision

    def _drain(self, outage: float) -> None:
        self._gave_up = True
        for writer in self._writers.values():
            while not writer.flush(self._patience or 0.1):
                if self._patience is not None or writer.outage_seconds >= outage:
                    raise ServiceError("unreachable", f"{self._client.url} is taking no draws")
        self._gave_up = False
