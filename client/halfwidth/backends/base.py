"""One face for a run in this process and a run on a service, for the code that drives samplers."""

import secrets
import time
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

from numpy.typing import ArrayLike

from halfwidth.monitor import Monitor
from halfwidth_core.errors import InputError
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.rule import Rule
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Summary
from halfwidth_core.names import suggestion

if TYPE_CHECKING:
    from halfwidth.writer.chain_writer import Resume


class Backend(Protocol):
    run: str | None
    """The run's name, on a service."""

    def push(self, chain: str, draws: ArrayLike, **fields: Any) -> None:
        """It doesn't wait for the network."""

    def latest(self) -> Decision:
        """The last decision heard, without waiting."""

    def settle(self) -> Decision:
        """The decision once every push has arrived."""

    def rule(self) -> Rule:
        """The rule in force, which on a service others may have replaced."""

    def set_rule(self, rule: Rule) -> Decision: ...

    def stop(self) -> Decision: ...

    def fail(self, chain: str, error: str | BaseException) -> None:
        """Note that a chain's sampler failed. `finish` or `close` then marks the chain."""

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


def open_backend(
    spec: Spec,
    chains: Sequence[str],
    url: str | None = None,
    run: str | None = None,
    token: str | None = None,
    label: str = "run",
    resume: "Resume | None" = None,
    patience: float | None = None,
) -> Backend:
    """On a service if given `url` or `run`. A run with no name gets a new one that begins with `label`.

    While the service is away the rule is checked in this process. But with `patience`, a call that has waited
    that many seconds for the service raises `ServiceError`.
    """
    if url is None and run is None:
        return _InProcess(spec, chains)

    from halfwidth.backends.service import ServiceBackend
    from halfwidth.backends.stand_in import StandIn

    service = ServiceBackend(spec, chains, url, run or fresh_name(label), token, resume, patience)
    return StandIn(spec, chains, service) if patience is None else service


class _InProcess:
    run: str | None = None

    def __init__(self, spec: Spec, chains: Sequence[str]) -> None:
        self._monitor, self._chains = Monitor(**spec.model_dump()), dict.fromkeys(chains)
        self._rule = spec.rule
        self._errors: dict[str, str | BaseException] = {}

    def push(self, chain: str, draws: ArrayLike, **fields: Any) -> None:
        self._monitor.push(draws, chain, **fields)
        self._chains[chain] = None

    def latest(self) -> Decision:
        return self._monitor.decision()

    def settle(self) -> Decision:
        return self._monitor.decision()

    def rule(self) -> Rule:
        return self._rule

    def set_rule(self, rule: Rule) -> Decision:
        decision, self._rule = self._monitor.set_rule(rule), rule
        return decision

    def stop(self) -> Decision:
        return self._monitor.stop()

    def fail(self, chain: str, error: str | BaseException) -> None:
        self._chains[chain] = None
        self._errors[chain] = error

    def finish(self) -> tuple[Decision, Summary]:
        for chain in self._chains:
            self._monitor.finish(chain, self._errors.get(chain))
        return self._monitor.decision(), self._monitor.summary()

    def close(self) -> None:
        pass
