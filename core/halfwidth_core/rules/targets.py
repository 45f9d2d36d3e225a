"""Targets, which are the figures that a rule watches, and blockers, which keep it from holding."""

import math
from typing import NamedTuple

from halfwidth_core.models.notes import Note
from halfwidth_core.models.rule import Rule
from halfwidth_core.models.summary import Estimate, ParameterSummary
from halfwidth_core.models.views import Statistic


class Blocker(NamedTuple):
    """One reason why the rule doesn't hold."""

    note: Note
    factor: float | None
    """The multiple of the present draws that would remove it, or `None` if that can't be told."""

    @property
    def severity(self) -> float:
        """The factor, for sorting. A blocker that more draws may not remove is the worst."""
        return math.inf if self.factor is None else self.factor


class Demand(NamedTuple):
    """What one criterion or guard asks of one target."""

    ess_needed: float | None
    """The ESS at which the target would meet it, or `None` if that can't be told."""
    blocker: Blocker | None = None
    """Given unless the target meets it now."""


class Target(NamedTuple):
    """One parameter's mean, sd or quantile. As text it reads "the mean of 'mu'"."""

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

    def describe_ess(self, needed: float | None) -> str:
        """Say what ESS this target has and, if that is known, what ESS the rule needs of it."""
        has = f"{self} has an ESS of {math.floor(self.estimate.ess or 0):,}"
        return has if needed is None else f"{has}, and the rule needs {math.ceil(round(needed, 6)):,}"

    def blocker(self, code: str, message: str, factor: float | None) -> Blocker:
        """Return a blocker that is about this target's parameter."""
        return Blocker(Note(code=code, parameter=self.parameter.name, message=message), factor)


def every_target(parameter: ParameterSummary) -> list[Target]:
    """Return a parameter's mean, its sd if that has an error, and then its quantiles."""
    targets = [Target(parameter, parameter.controlled or parameter.mean, "mean")]
    if parameter.sd_error is not None:
        targets.append(Target(parameter, parameter.sd_error, "sd"))
    return targets + [Target(parameter, quantile, "quantile", quantile.q) for quantile in parameter.quantiles]
