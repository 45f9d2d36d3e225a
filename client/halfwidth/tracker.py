"""One face for a run in this process and a run on a service, for the code that drives samplers."""

import secrets
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, Protocol

from numpy.typing import ArrayLike

from halfwidth.monitor import Monitor
from halfwidth_core.errors import InputError
from halfwidth_core.names import suggestion
from halfwidth_core.reports import Decision, Summary
from halfwidth_core.spec import Rule, Spec

if TYPE_CHECKING:
    from halfwidth.writer import Resume


class Tracker(Protocol):
    run: str | None
    """The run's name, on a service."""

    def push(self, chain: str, draws: ArrayLike, **fields: Any) -> None:
        """It doesn't wait for the network."""

    def latest(self) -> Decision:
        """The last decision heard, without waiting."""

    def settle(self) -> Decision:
        """The decision once every push has arrived."""

    def set_rule(self, rule: Rule) -> Decision: ...

    def stop(self) -> Decision: ...

    def finish(self) -> tuple[Decision, Summary]:
        """End every chain. The summary is of all the draws."""

    def close(self) -> None:
        """Let go of threads and connections, with or without `finish`."""


def spec_from(parameters: Sequence[str], fields: Mapping[str, Any]) -> Spec:
    """A spec from keywords, in which the rule's fields may stand beside the spec's."""
    known = [*Spec.model_fields, *Rule.model_fields]
    for name in fields:
        if name not in known:
            raise InputError("invalid_spec", f"unknown argument {name!r}{suggestion(name, known)}")
    rule = Rule.given(fields.get("rule"), {k: v for k, v in fields.items() if k in Rule.model_fields})
    rest = {k: v for k, v in fields.items() if k in Spec.model_fields}
    return Spec.parse({**rest, "parameters": parameters, "rule": rule})


def fresh_name(label: str) -> str:
    return f"{label:.100}-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"


def open_tracker(
    spec: Spec,
    chains: Sequence[str],
    url: str | None = None,
    run: str | None = None,
    token: str | None = None,
    label: str = "run",
    resume: "Resume | None" = None,
) -> Tracker:
    """On a service if given `url` or `run`. A run with no name gets a new one that begins with `label`."""
    if url is None and run is None:
        return _InProcess(spec, chains)
    return _OnService(spec, chains, url, run or fresh_name(label), token, resume)


class _InProcess:
    run: str | None = None

    def __init__(self, spec: Spec, chains: Sequence[str]) -> None:
        self._monitor, self._chains = Monitor(**spec.model_dump()), dict.fromkeys(chains)

    def push(self, chain: str, draws: ArrayLike, **fields: Any) -> None:
        self._monitor.push(draws, chain, **fields)
        self._chains[chain] = None

    def latest(self) -> Decision:
        return self._monitor.decision()

    def settle(self) -> Decision:
        return self._monitor.decision()

    def set_rule(self, rule: Rule) -> Decision:
        return self._monitor.set_rule(rule)

    def stop(self) -> Decision:
        return self._monitor.stop()

    def finish(self) -> tuple[Decision, Summary]:
        for chain in self._chains:
            self._monitor.finish(chain)
        return self._monitor.decision(), self._monitor.summary()

    def close(self) -> None:
        pass


class _OnService:
    run: str | None

    def __init__(
        self,
        spec: Spec,
        chains: Sequence[str],
        url: str | None,
        run: str,
        token: str | None,
        resume: "Resume | None",
    ) -> None:
        from halfwidth.client import Client

        self.run, self._resume = run, resume
        with ExitStack() as stack:
            self._run = stack.enter_context(Client(url, token)).run(run, **spec.model_dump())
            self._writers = {
                name: stack.enter_context(self._run.chain(name, resume=resume)) for name in chains
            }
            self._heard = self._run.decision()
            self._stack = stack.pop_all()

    def push(self, chain: str, draws: ArrayLike, **fields: Any) -> None:
        if chain not in self._writers:
            self._writers[chain] = self._stack.enter_context(self._run.chain(chain, resume=self._resume))
        self._writers[chain].push(draws, **fields)

    def latest(self) -> Decision:
        heard = [self._heard, *(writer.decision for writer in self._writers.values())]
        return max(heard, key=lambda decision: decision.received)

    def settle(self) -> Decision:
        for writer in self._writers.values():
            writer.flush()
        self._heard = self._run.decision()
        return self._heard

    def set_rule(self, rule: Rule) -> Decision:
        self.settle()
        self._heard = self._run.set_rule(rule)
        return self._heard

    def stop(self) -> Decision:
        self.settle()
        self._heard = self._run.stop()
        return self._heard

    def finish(self) -> tuple[Decision, Summary]:
        self.settle()
        for writer in self._writers.values():
            writer.close()
        return self._run.decision(), self._run.summary()

    def close(self) -> None:
        self._stack.close()
