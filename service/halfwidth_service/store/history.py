"""Stores and reads a run's past checks, for the dashboard's charts.

A check is stored in a slot that is chosen by the logarithm of its number of draws, and replaces any earlier
check there. So the history grows by at most 12 checks each time that the draws double.

In the history's hash, the field `SLOT` holds the check as JSON. Each field `SLOT:PART` holds the figures of
up to 256 parameters, as float64.
"""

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
from halfwidth_core.rules.criteria import tolerance
from halfwidth_core.rules.result import CheckResult
from halfwidth_core.rules.targets import every_target
from halfwidth_service.store.connection import Connection
from halfwidth_service.store.records import RunRecord

_SLOTS_IN_A_DOUBLING = 12
_PARAMETERS_IN_A_FIELD = 256
_FIGURES = ("q", "estimate", "lower", "upper", "half_width", "tolerance", "ess")
_SD_LEVEL = -1.0
"""The stored `q` of an sd. That of a mean is NaN."""


def history_fields(spec: Spec, summary: Summary, result: CheckResult) -> list[str | bytes]:
    """Encode a check for the history's hash, as alternating fields and values."""
    if not summary.draws:
        return []
    check = PastCheck(
        seconds=result.marks[-1][0],
        received=result.received,
        draws=summary.draws,
        needed=result.needed,
        reason=result.reason,
        blocker=next(iter(result.blockers), None),
        targets=[],
    )
    table = _figures_table(spec, summary)
    slot = int(_SLOTS_IN_A_DOUBLING * math.log2(result.received))
    fields: list[str | bytes] = [str(slot), check.model_dump_json()]
    for part, first in enumerate(range(0, len(table), _PARAMETERS_IN_A_FIELD)):
        fields += [f"{slot}:{part}", table[first : first + _PARAMETERS_IN_A_FIELD].tobytes()]
    return fields


def _figures_table(spec: Spec, summary: Summary) -> Array:
    """A row for each parameter, which holds the `_FIGURES` of each of its targets in turn."""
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


async def read_history(connection: Connection, run: RunRecord, columns: Sequence[int]) -> History:
    """Read the run's past checks, with the figures of the parameters in these columns."""
    key = run.keys.history
    parts = sorted({column // _PARAMETERS_IN_A_FIELD for column in columns})
    slots = sorted(int(name) for name in await connection.redis.hkeys(key) if name.isdigit())
    names = [name for slot in slots for name in (str(slot), *(f"{slot}:{part}" for part in parts))]
    values = await connection.redis.hmget(key, names) if names else []
    stored = dict(zip(names, values, strict=True))
    return _decode_history(run.spec, stored, slots, columns)


def check_history(spec: Spec, fields: Mapping[str, bytes]) -> None:
    """Raises `FormatError` unless the fields can be read."""
    slots = [int(name) for name in fields if name.isdigit()]
    _decode_history(spec, fields, slots, range(0, len(spec.parameters), _PARAMETERS_IN_A_FIELD))


def _decode_history(
    spec: Spec, stored: Mapping[str, bytes], slots: Sequence[int], columns: Sequence[int]
) -> History:
    checks = []
    try:
        for slot in slots:
            if not stored[str(slot)]:
                continue
            check = PastCheck.model_validate_json(stored[str(slot)])
            checks.append(check)
            for column in columns:
                part, row = divmod(column, _PARAMETERS_IN_A_FIELD)
                count = min(_PARAMETERS_IN_A_FIELD, len(spec.parameters) - part * _PARAMETERS_IN_A_FIELD)
                table = np.frombuffer(stored[f"{slot}:{part}"], "<f8").reshape(count, -1, len(_FIGURES))
                check.targets += [_decode_target(spec.parameters[column], figures) for figures in table[row]]
    except (ValidationError, ValueError, TypeError, KeyError):
        raise FormatError("damaged_state", "the stored history is damaged: restore a backup") from None
    return History(checks=checks)


def _decode_target(parameter: str, stored: Array) -> PastTarget:
    figures = dict(zip(_FIGURES, finite_or_none(stored), strict=True))
    if figures["q"] == _SD_LEVEL:
        return PastTarget(parameter=parameter, statistic="sd", **{**figures, "q": None})
    statistic: Statistic = "mean" if figures["q"] is None else "quantile"
    return PastTarget(parameter=parameter, statistic=statistic, **figures)
