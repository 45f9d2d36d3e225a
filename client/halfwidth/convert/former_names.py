"""Accepts the names that columns with date coordinates had in earlier releases.

Such a column is now named as ArviZ names it, `y[2020-01-02T00:00:00.000000]`. It used to be
`y[2020-01-02 00:00:00]`, and users' rules may still say so. In both public functions, `names` has each
column's present name, and `former` has its former name, in the same order.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from halfwidth_core.errors import InputError
from halfwidth_core.models.rule import Rule
from halfwidth_core.names import select


def present_patterns(patterns: Sequence[str], former: Sequence[str], names: Sequence[str]) -> list[str]:
    """Rewrite `patterns` so that they select, by present name, each column that matches by either name."""
    present = []
    for pattern in patterns:
        by_present_name = _matching_columns(pattern, names)
        by_former_name = _matching_columns(pattern, former)
        if by_former_name <= by_present_name:
            present.append(pattern)
        else:
            present += [names[i] for i in sorted(by_former_name | by_present_name)]
    return present


def present_fields(fields: Mapping[str, Any], former: Sequence[str], names: Sequence[str]) -> dict[str, Any]:
    """Rewrite the names in a spec's or a rule's fields. A malformed field is left for the spec to refuse."""
    present = dict(fields)
    rule = fields.get("rule")
    if isinstance(rule, Rule):
        rule = rule.model_dump(exclude_unset=True)
    if isinstance(rule, Mapping):
        present["rule"] = present_fields(rule, former, names)

    if isinstance(targets := fields.get("targets"), list | tuple):
        present["targets"] = present_patterns(targets, former, names)
    if isinstance(absolute := fields.get("absolute"), Mapping):
        # As in a rule, a column that two keys select gets the tighter tolerance.
        tolerances: dict[str, float] = {}
        for pattern, tolerance in Rule.parse({"absolute": absolute}).model_dump()["absolute"].items():
            for name in present_patterns([pattern], former, names):
                tolerances[name] = min(tolerance, tolerances.get(name, tolerance))
        present["absolute"] = tolerances
    if isinstance(controls := fields.get("controls"), Mapping):
        present["controls"] = {
            role: present_patterns(columns, former, names) if isinstance(columns, list | tuple) else columns
            for role, columns in controls.items()
        }
    return present


def _matching_columns(pattern: object, names: Sequence[str]) -> set[int]:
    """Return the positions of the names that match. An invalid pattern matches none."""
    try:
        return set(select([pattern], names)) if isinstance(pattern, str) else set()
    except InputError:
        return set()
