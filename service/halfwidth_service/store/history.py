"""Stores and reads a run's past checks, for the dashboard's charts.

`halfwidth_core.rules.history` chooses the slot of each check, and lays out its figures.

In the history's hash, the field `SLOT` holds the check as JSON. Each field `SLOT:PART` holds the figures of
up to 256 parameters, as float64.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import ValidationError

from halfwidth_core.errors import FormatError
from halfwidth_core.models.spec import Spec
from halfwidth_core.models.summary import Summary
from halfwidth_core.models.views import History, PastCheck
from halfwidth_core.rules.history import figures_table, past_check, past_targets, slot_of
from halfwidth_core.rules.result import CheckResult
from halfwidth_service.store.connection import Connection
from halfwidth_service.store.records import RunRecord

_PARAMETERS_IN_A_FIELD = 256


def history_fields(spec: Spec, summary: Summary, result: CheckResult) -> list[str | bytes]:
    """Encode a check for the history's hash, as alternating fields and values."""
    if not summary.draws:
        return []
    check = past_check(summary, result)
    table = figures_table(spec, summary)
    slot = slot_of(result)
    fields: list[str | bytes] = [str(slot), check.model_dump_json()]
    for part, first in enumerate(range(0, len(table), _PARAMETERS_IN_A_FIELD)):
        fields += [f"{slot}:{part}", table[first : first + _PARAMETERS_IN_A_FIELD].tobytes()]
    return fields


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
                table = np.frombuffer(stored[f"{slot}:{part}"], "<f8").reshape(count, -1)
                check.targets += past_targets(spec.parameters[column], table[row])
    except (ValidationError, ValueError, TypeError, KeyError):
        raise FormatError("damaged_state", "the stored history is damaged: restore a backup") from None
    return History(checks=checks)
