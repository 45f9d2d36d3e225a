"""A run's past checks, for the charts of how its estimates and their errors have changed.

A check is kept in a slot that is chosen by the logarithm of its number of draws, and replaces any earlier
check there. So the history grows by at most 12 checks each time that the draws double.
"""

import math
from collections.abc import Sequence

import numpy as np

from halfwidth_core.analysis.intervals import finite_or_none
from halfwidth_core.arrays import Array
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Summary
from halfwidth_core.models.views import History, PastCheck, PastTarget, Statistic
from halfwidth_core.rules.criteria import tolerance
from halfwidth_core.rules.result import CheckResult
from halfwidth_core.rules.targets import every_target

_SLOTS_IN_A_DOUBLING = 12
_FIGURES = ("q", "estimate", "lower", "upper", "half_width", "tolerance", "ess")
_SD_LEVEL = -1.0
"""The stored `q` of an sd. That of a mean is NaN."""


class PastChecks:
    """The history of a run that is kept in this process."""

    def __init__(self) -> None:
        self._slots: dict[int, tuple[PastCheck, Array]] = {}

    def record(self, spec: Spec, summary: Summary, result: CheckResult) -> None:
        """Keep the `result` of a check of `summary`, unless there were no draws past burn-in."""
        if summary.draws:
            self._slots[slot_of(result)] = (past_check(summary, result), figures_table(spec, summary))

    def history(self, spec: Spec, columns: Sequence[int]) -> History:
        """Return the checks, with the figures of the parameters in these columns."""
        checks = []
        for check, table in self._slots.values():
            targets = [target for i in columns for target in past_targets(spec.parameters[i], table[i])]
            checks.append(check.model_copy(update={"targets": targets}))
        return History(checks=checks)


def slot_of(result: CheckResult) -> int:
    """Return the slot in which a check is kept."""
    return int(_SLOTS_IN_A_DOUBLING * math.log2(result.received))


def past_check(summary: Summary, result: CheckResult) -> PastCheck:
    """Return the record of a check, without its targets."""
    return PastCheck(
        seconds=result.marks[-1][0],
        received=result.received,
        draws=summary.draws,
        needed=result.needed,
        reason=result.reason,
        blocker=next(iter(result.blockers), None),
        targets=[],
    )


def figures_table(spec: Spec, summary: Summary) -> Array:
    """Return a row for each parameter, which holds the `_FIGURES` of each of its targets in turn."""
    watched = set(spec.watched)
    rows = []
    for column, parameter in enumerate(summary.parameters):
        absolute = spec.tolerances.get(parameter.name)
        for target in every_target(parameter):
            is_in_rule = column in watched and target.counts_for(spec.rule)
            allowed = tolerance(target, spec.rule, absolute) if is_in_rule else None
            level = _SD_LEVEL if target.statistic == "sd" else target.level
            figures = target.estimate
            rows.append(
                (
                    level,
                    figures.estimate,
                    figures.lower,
                    figures.upper,
                    figures.half_width,
                    allowed,
                    figures.ess,
                )
            )
    return np.array(rows, "<f8").reshape(len(summary.parameters), -1)


def past_targets(parameter: str, row: Array) -> list[PastTarget]:
    """Read a parameter's `row` of a `figures_table`."""
    return [_past_target(parameter, figures) for figures in row.reshape(-1, len(_FIGURES))]


def _past_target(parameter: str, stored: Array) -> PastTarget:
    figures = dict(zip(_FIGURES, finite_or_none(stored), strict=True))
    if figures["q"] == _SD_LEVEL:
        return PastTarget(parameter=parameter, statistic="sd", **{**figures, "q": None})
    statistic: Statistic = "mean" if figures["q"] is None else "quantile"
    return PastTarget(parameter=parameter, statistic=statistic, **figures)
