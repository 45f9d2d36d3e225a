"""A run's copy on a service, where others watch and steer it. The sampler doesn't depend on the service."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from halfwidth.backends.base import Backend
from halfwidth_core.errors import HalfwidthError
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.push import Push
from halfwidth_core.models.rule import Rule

log = logging.getLogger("halfwidth")

PATIENCE = 10.0
"""Seconds that a silent service is waited for, and only when the run is about to end."""


class Mirror:
    """It raises no error of the service's. In an outage the tracker keeps the draws, and tries again."""

    def __init__(self, tracker: Backend) -> None:
        self.run, self._tracker = tracker.run, tracker
        self._refused = False
        self._silent_at: int | None = None

    def push(self, chain: str, push: Push) -> None:
        if self._refused:
            return
        try:
            self._tracker.push(chain, **push.fields())
        except HalfwidthError as error:
            self._refused = True
            log.warning("the service takes no more draws, so sampling goes on without it: %s", error)

    def fail(self, chain: str, error: BaseException) -> None:
        """Have `finish` or `close` mark the chain as failed."""
        self._tracker.fail(chain, error)

    def latest(self) -> Decision:
        """Without waiting."""
        return self._tracker.latest()

    def ask(self) -> tuple[Decision, Rule] | None:
        """The service's decision and rule once it has every draw, or `None` if it is away."""
        if not self._away():
            with self._trying():
                return self._tracker.settle(), self._tracker.rule()
        return None

    def check_again(self, rule: Rule) -> None:
        """Lift the service's stop, unless the rule holds for all the draws."""
        with self._trying():
            self._tracker.set_rule(rule)

    def finish(self, decision: Decision) -> None:
        """Leave the service with the outcome that the user gets. Ctrl-C gives up the wait."""
        if self._away():
            return
        with suppress(KeyboardInterrupt), self._trying():
            heard = self._tracker.settle()
            covered = heard.summary is not None and heard.summary.draws == decision.draws
            if heard.reason == "tolerance_met" and not covered:
                heard = self._tracker.set_rule(self._tracker.rule())
            if decision.reason == "manual" and not heard.stop:
                self._tracker.stop()
            self._tracker.finish()

    def close(self) -> None:
        with suppress(KeyboardInterrupt, HalfwidthError):
            self._tracker.close()

    def _away(self) -> bool:
        """Having waited in vain once, we don't again until it has taken more draws."""
        return self._refused or self._silent_at == self.latest().received

    @contextmanager
    def _trying(self) -> Iterator[None]:
        try:
            yield
        except HalfwidthError as error:
            self._silent_at = self.latest().received
            log.warning("going on without the service, whose run may lack some draws: %s", error)
