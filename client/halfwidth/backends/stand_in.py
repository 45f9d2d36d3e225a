"""A tracker that outlives its service. It folds the draws here too, and judges them in an outage."""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from halfwidth.backends.service import ServiceBackend
from halfwidth.monitor import Monitor
from halfwidth.transport import ServiceError
from halfwidth_core.errors import HalfwidthError
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.notes import Note, headline_doubt
from halfwidth_core.models.rule import Rule
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Summary

log = logging.getLogger("halfwidth")

_NEVER_DUE = Rule(min_chains=1, min_draws=10**15)
"""Under this rule the monitor only folds."""


class StandIn:
    """It knows only this process's chains, so where others push too it stops later than the service."""

    def __init__(self, spec: Spec, chains: Sequence[str], service: ServiceBackend) -> None:
        self.run, self._service, self._chains = service.run, service, dict.fromkeys(chains)
        self._monitor = Monitor(**{**spec.model_dump(), "rule": _NEVER_DUE})
        self._rule, self._judging, self._impatient = spec.rule, False, False
        self._owed: list[Callable[[], object]] = []
        self._errors: dict[str, str | BaseException] = {}

    def push(self, chain: str, draws: ArrayLike, **fields: Any) -> None:
        self._service.push(chain, draws, **fields)
        self._monitor.push(draws, chain, **fields)
        self._chains[chain] = None

    def latest(self) -> Decision:
        alone = self._judging and (self._owed or self._service.outage_seconds)
        return self._own() if alone else self._service.latest()

    def settle(self) -> Decision:
        try:
            self._pay()
            decision, self._rule = self._service.settle(), self._service.rule()
        except ServiceError as error:
            if not error.is_outage:
                raise
            self._judge(error)
            return self._own()
        if self._judging:
            self._judging = False
            self._monitor.set_rule(_NEVER_DUE)
        return decision

    def rule(self) -> Rule:
        """As of the last `settle`."""
        return self._rule

    def set_rule(self, rule: Rule) -> Decision:
        self._owed.append(partial(self._service.set_rule, rule))
        before, self._rule = self._rule, rule
        try:
            if self._judging:
                self._monitor.set_rule(rule)
            return self.settle()
        except HalfwidthError:
            self._rule, self._owed = before, self._owed[:-1]
            raise

    def stop(self) -> Decision:
        self._owed.append(self._service.stop)
        try:
            self._pay()
            return self._service.latest()
        except (HalfwidthError, KeyboardInterrupt) as error:
            self._impatient = isinstance(error, KeyboardInterrupt)
            self._judge(error)
            return self._monitor.stop()

    def fail(self, chain: str, error: str | BaseException) -> None:
        self._service.fail(chain, error)
        self._chains[chain] = None
        self._errors[chain] = error

    def finish(self) -> tuple[Decision, Summary]:
        """Whatever the service does, and on Ctrl-C, there is a summary of this process's draws."""
        try:
            if self._impatient:
                raise KeyboardInterrupt
            self._pay()
            return self._service.finish()
        except (HalfwidthError, KeyboardInterrupt) as error:
            self._service.give_up()
            self._judge(error)
            message = f"these figures are from this process, and the service may lack draws: {_cause(error)}"
        for chain in self._chains:
            self._monitor.finish(chain, self._errors.get(chain))
        note = Note(code="without_service", message=message)
        summary = self._monitor.summary()
        summary.warnings.append(note)
        # The service may have stopped the run before it heard of a failure or of the last divergences.
        decision = self._own()
        heard = {warning.code for warning in decision.warnings}
        unheard = [found for found in self._monitor.decision().warnings if found.code not in heard]
        warnings = [*decision.warnings, *unheard, note]
        doubt = headline_doubt([*warnings, *decision.blockers])
        changes = {"warnings": warnings, "doubt": doubt, "health": "doubtful" if doubt else "ok"}
        return decision.model_copy(update=changes), summary

    def close(self) -> None:
        self._service.close()

    def _pay(self) -> None:
        while self._owed:
            self._owed[0]()
            del self._owed[0]

    def _judge(self, error: BaseException) -> None:
        if not self._judging:
            log.warning("going on without the service, by the rule that it last had: %s", _cause(error))
            self._judging = True
            self._monitor.set_rule(self._rule)

    def _own(self) -> Decision:
        """A stop that the service gave still holds."""
        heard = self._service.latest()
        return (
            heard
            if heard.stop and heard.reason != "finished" and not self._owed
            else self._monitor.decision()
        )


def _cause(error: BaseException) -> str:
    return str(error) or "Ctrl-C ended the wait for it"
