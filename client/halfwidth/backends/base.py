"""The interface that local and remote runs both implement, and the functions that open a run."""

import secrets
import time
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from halfwidth.backends.earlier import EarlierDraws, RunIdentity, cannot_go_on
from halfwidth.backends.local import LocalBackend
from halfwidth_core.errors import InputError
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.push import Push
from halfwidth_core.models.rule import Rule
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Summary
from halfwidth_core.names import suggestion


class Backend(Protocol):
    """A run that takes the draws of its chains, and says when to stop."""

    run: str | None
    """The run's name on the service, or `None` if it is only in this process."""
    identity: RunIdentity | None
    """What a later call finds that run by."""

    @property
    def is_away(self) -> bool:
        """Whether the last attempt to reach the service failed."""

    @property
    def local(self) -> LocalBackend:
        """The part of the run that is kept in this process."""

    def push(self, chain: str, push: Push) -> None:
        """Add rows that `check_push` has validated. It returns without waiting for the network."""

    def latest(self) -> Decision:
        """Return the most recent decision without waiting. It may not cover the latest pushes."""

    def settle(self) -> Decision:
        """Wait until every push has arrived, and return the decision."""

    def check(self) -> Decision:
        """Check the rule now, on every draw. An earlier stop is lifted unless it holds again."""

    def rule(self) -> Rule:
        """Return the rule in force at the last `settle`. On a service, someone else may replace it."""

    def stop(self) -> Decision:
        """Stop the run by hand."""

    def fail(self, chain: str, error: str | BaseException) -> None:
        """Record that a chain's sampler failed. `finish` or `close` then marks the chain."""

    def finish(self) -> tuple[Decision, Summary]:
        """End every chain, and return the final decision and the summary of all the draws."""

    def close(self) -> None:
        """Release threads and connections. Call it whether or not `finish` was called."""


def open_backend(
    spec: Spec,
    chains: Sequence[str],
    url: str | None = None,
    run: str | None = None,
    token: str | None = None,
    label: str = "run",
    earlier: EarlierDraws | None = None,
    **service_options: Any,
) -> Backend:
    """Open a run on a service if `url` or `run` is given, and otherwise in this process.

    A run with no name gets a new one that begins with `label`. `service_options` go to `ServiceBackend`.
    With `earlier` the run starts with those draws. Call `check` next, to see if they are enough.
    """
    if url is None and run is None:
        backend = LocalBackend(spec, chains)
        if earlier is not None:
            _require_rows(earlier)
            backend.start_from(earlier)
        return backend

    # Imported here so that a local run doesn't pay for loading the HTTP client.
    from halfwidth.backends.service import ServiceBackend

    name = run or fresh_name(label)
    return ServiceBackend(
        spec, chains, url, name, token, earlier=earlier, is_named=bool(run), **service_options
    )


def _require_rows(earlier: EarlierDraws) -> None:
    """Raise `InputError` unless the earlier draws can go on without a service."""
    if earlier.pushes is None:
        raise cannot_go_on("it was made with keep_draws=False: pass the url= of the service that has its run")


def spec_from(parameters: Sequence[str], fields: Mapping[str, Any]) -> Spec:
    """Build a spec from a user's keywords, which may mix the rule's fields with the spec's."""
    known_names = [*Spec.model_fields, *Rule.model_fields]
    for name in fields:
        if name not in known_names:
            raise InputError("invalid_spec", f"unknown argument {name!r}{suggestion(name, known_names)}")
    rule_fields = {name: value for name, value in fields.items() if name in Rule.model_fields}
    spec_fields = {name: value for name, value in fields.items() if name in Spec.model_fields}
    rule = Rule.given(fields.get("rule"), rule_fields)
    return Spec.parse({**spec_fields, "parameters": parameters, "rule": rule})


def fresh_name(label: str) -> str:
    """Return a new run name, made of `label`, the time and a few random characters."""
    return f"{label:.100}-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"
