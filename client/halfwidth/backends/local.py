"""A run that lives in this process."""

import copy
import time
from collections.abc import Sequence

from halfwidth.backends.earlier import EarlierDraws, RunIdentity
from halfwidth.monitor import RuleChecker
from halfwidth_core.models.decision import Decision
from halfwidth_core.models.push import Push
from halfwidth_core.models.query import Query
from halfwidth_core.models.rule import Rule
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Summary


class LocalBackend(RuleChecker):
    """The `Backend` of a run with no service. Its `check` and `stop` are those of `RuleChecker`."""

    run: str | None = None
    identity: RunIdentity | None = None
    is_away = False

    def __init__(self, spec: Spec, chains: Sequence[str], defer_folding: bool = False) -> None:
        super().__init__(spec, defer_folding)
        self._errors: dict[str, str | BaseException | None] = dict.fromkeys(chains)
        """Every chain that `finish` must end, with its sampler's failure if it had one."""

    @property
    def local(self) -> "LocalBackend":
        return self

    def start_from(self, earlier: EarlierDraws) -> None:
        """Take in the draws of an earlier call, without checking the rule. The clock starts afterwards."""
        if earlier.accumulator is not None:
            self.accumulator = copy.deepcopy(earlier.accumulator)
        for chain, push in enumerate(earlier.pushes or ()):
            self.accumulator.append(str(chain), push.as_backlog())
        self.accumulator.counts = self.accumulator.counts._replace(last_push=0.0)
        self._first_push_at = time.monotonic()

    def push(self, chain: str, push: Push, check: bool = True) -> None:
        """Add rows. If `check` is true, also check the rule when a check is due."""
        self.append(chain, push)
        self._errors.setdefault(chain)
        if check:
            self.decide()

    def latest(self) -> Decision:
        return self.decide()

    def settle(self) -> Decision:
        return self.decide()

    def rule(self) -> Rule:
        return self.spec.rule

    def fail(self, chain: str, error: str | BaseException) -> None:
        self._errors[chain] = error

    def finish(self) -> tuple[Decision, Summary]:
        for chain, error in self._errors.items():
            self.finish_chain(chain, error)
        return self.decide(), self.summary(Query())

    def close(self) -> None:
        pass
