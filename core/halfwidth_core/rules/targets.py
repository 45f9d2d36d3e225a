"""One way in which a summary falls short of the rule."""

import math
from typing import NamedTuple

from halfwidth_core.models.notes import Note
from halfwidth_core.models.rule import Rule
from halfwidth_core.models.summary import Estimate, ParameterSummary
from halfwidth_core.models.views import Statistic


class Blocker(NamedTuple):
    note: Note
    factor: float | None
    """The multiple of today's draws that would mend it, or `None` if that can't be told."""

    @property
    def size(self) -> float:
        return math.inf if self.factor is None else self.factor


class Target(NamedTuple):
    parameter: ParameterSummary
    estimate: Estimate
    statistic: Statistic
    level: float | None = None
    """A quantile's level."""

    def __str__(self) -> str:
        kind: str = self.statistic
        if self.statistic == "quantile":
            kind = f"{self.level:g} quantile"
        elif self.estimate is self.parameter.controlled:
            kind = "controlled mean"
        return f"the {kind} of {self.parameter.name!r}"

    def counts_for(self, rule: Rule) -> bool:
        """Whether the rule waits for this kind of target."""
        return rule.means or self.statistic != "mean"

    def falls_short(self, code: str, message: str, factor: float | None) -> Blocker:
        return Blocker(Note(code=code, parameter=self.parameter.name, message=message), factor)


def every_target(parameter: ParameterSummary) -> list[Target]:
    """The mean, the sd if it has an error, and then the quantiles."""
    targets = [Target(parameter, parameter.controlled or parameter.mean, "mean")]
    if parameter.sd_error is not None:
        targets.append(Target(parameter, parameter.sd_error, "sd"))
    return targets + [Target(parameter, quantile, "quantile", quantile.q) for quantile in parameter.quantiles]


def targets_of(parameter: ParameterSummary, rule: Rule) -> list[Target]:
    return [target for target in every_target(parameter) if target.counts_for(rule)]
