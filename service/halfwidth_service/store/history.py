"""Past checks. Each lands in the slot of its count of draws, so a run keeps at most 12 for each doubling."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import ValidationError

from halfwidth_core.analysis.intervals import finite_or_none
from halfwidth_core.arrays import Array
from halfwidth_core.errors import FormatError
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Summary
from halfwidth_core.models.views import History, PastCheck, PastTarget, Statistic
from halfwidth_core.rules.check import CheckResult
from halfwidth_core.rules.criteria import tolerance
from halfwidth_core.rules.targets import every_target
from halfwidth_service.store.connection import Connection
from halfwidth_service.store.records import RunRecord

_SLOTS_IN_A_DOUBLING = 12
_PARAMETERS_IN_A_FIELD = 256
_FIGURES = ("q", "estimate", "lower", "upper", "half_width", "tolerance", "ess")
_SD_LEVEL = -1.0
"""The stored `q` of an sd. That of a mean is NaN."""


def history_fields(spec: Spec, summary: Summary, verdict: CheckResult) -> list[str | bytes]:
    """Names and values, in turn, for the run's history hash."""
    if not summary.draws:
        return []
    check = PastCheck(
        seconds=verdict.marks[-1][0],
        received=verdict.received,
        draws=summary.draws,
        needed=verdict.needed,
        reason=verdict.reason,
        blocker=next(iter(verdict.blockers), None),
        targets=[],
    )
    rule, watched, rows = spec.rule, set(spec.watched), []
    for i, parameter in enumerate(summary.parameters):
        for target in every_target(parameter):
            counts = i in watched and target.counts_for(rule)
            allowed = tolerance(target, rule, spec.tolerances.get(parameter.name)) if counts else None
            found = target.estimate
            level = _SD_LEVEL if target.statistic == "sd" else target.level
            rows.append(
                (level, found.estimate, found.lower, found.upper, found.half_width, allowed, found.ess)
            )
    table = np.array(rows, "<f8").reshape(len(summary.parameters), -1)
    slot = int(_SLOTS_IN_A_DOUBLING * math.log2(verdict.received))
    fields: list[str | bytes] = [str(slot), check.model_dump_json()]
    for part, first in enumerate(range(0, len(table), _PARAMETERS_IN_A_FIELD)):
        fields += [f"{slot}:{part}", table[first : first + _PARAMETERS_IN_A_FIELD].tobytes()]
    return fields


async def read_history(connection: Connection, run: RunRecord, columns: Sequence[int]) -> History:
    key, parts = run.keys.history, sorted({column // _PARAMETERS_IN_A_FIELD for column in columns})
    slots = sorted(int(name) for name in await connection.redis.hkeys(key) if name.isdigit())
    names = [name for slot in slots for name in (str(slot), *(f"{slot}:{part}" for part in parts))]
    stored = dict(zip(names, await connection.redis.hmget(key, names) if names else [], strict=True))
    return _history(run.spec, stored, slots, columns)


def check_history(spec: Spec, fields: Mapping[str, bytes]) -> None:
    """Raises `FormatError` unless the fields can be read."""
    slots = [int(name) for name in fields if name.isdigit()]
    _history(spec, fields, slots, range(0, len(spec.parameters), _PARAMETERS_IN_A_FIELD))


def _history(
    spec: Spec, stored: Mapping[str, bytes], slots: Sequence[int], columns: Sequence[int]
) -> History:
    checks = []
    try:
        for slot in (slot for slot in slots if stored[str(slot)]):
            checks.append(check := PastCheck.model_validate_json(stored[str(slot)]))
            for column in columns:
                part, row = divmod(column, _PARAMETERS_IN_A_FIELD)
                count = min(_PARAMETERS_IN_A_FIELD, len(spec.parameters) - part * _PARAMETERS_IN_A_FIELD)
                table = np.frombuffer(stored[f"{slot}:{part}"], "<f8").reshape(count, -1, len(_FIGURES))
                check.targets += [_past_target(spec.parameters[column], figures) for figures in table[row]]
    except (ValidationError, ValueError, TypeError, KeyError):
        raise FormatError("damaged_state", "the stored history is damaged: restore a backup") from None
    return History(checks=checks)


def _past_target(parameter: str, stored: Array) -> PastTarget:
    figures = dict(zip(_FIGURES, finite_or_none(stored), strict=True))
    if figures["q"] == _SD_LEVEL:
        return PastTarget(parameter=parameter, statistic="sd", **{**figures, "q": None})
    statistic: Statistic = "mean" if figures["q"] is None else "quantile"
    return PastTarget(parameter=parameter, statistic=statistic, **figures)
