"""One way in which a summary falls short of the rule."""

import math
from typing import NamedTuple

from halfwidth_core.reports import Estimate, Note, ParameterSummary
from halfwidth_core.spec import Rule


class Shortfall(NamedTuple):
    note: Note
    factor: float | None
    """The multiple of today's draws that would mend it, or `None` if that can't be told."""

    @property
    def size(self) -> float:
        return math.inf if self.factor is None else self.factor


class Target(NamedTuple):
    parameter: ParameterSummary
    estimate: Estimate
    level: float | None
    """`None` for a mean."""

    def __str__(self) -> str:
        kind = "controlled mean" if self.parameter.controlled else "mean"
        return f"the {kind if self.level is None else f'{self.level:g} quantile'} of {self.parameter.name!r}"

    def falls_short(self, code: str, message: str, factor: float | None) -> Shortfall:
        return Shortfall(Note(code=code, parameter=self.parameter.name, message=message), factor)


def every_target(parameter: ParameterSummary) -> list[Target]:
    """The mean, and then the quantiles."""
    mean = Target(parameter, parameter.controlled or parameter.mean, None)
    return [mean, *(Target(parameter, quantile, quantile.q) for quantile in parameter.quantiles)]


def targets_of(parameter: ParameterSummary, rule: Rule) -> list[Target]:
    return every_target(parameter)[0 if rule.means else 1 :]
