"""Filters, folds and sorts the rows of a table of targets. They come worst first."""

import re
from collections import defaultdict
from typing import Literal

from halfwidth_core.models.views import ArrayRow, TargetRow
from halfwidth_core.names import natural_order

Fold = Literal["parameters", "arrays"]
Sort = Literal[
    "worst",
    "parameter",
    "estimate",
    "mcse",
    "half_width",
    "ess",
    "ess_needed",
    "rhat",
    "need",
    "mean",
    "sd",
    "median",
]

_ELEMENT = re.compile(r"([^\[]+)\[.*\]")
_MIN_FOLDED_SIZE = 5
"""A smaller array is quicker to read whole than to open."""


def filter_rows(
    rows: list[TargetRow], search: str, parameter: str | None, array: str | None
) -> list[TargetRow]:
    """Keep the rows whose name holds `search` in any case, and that are of this `parameter` and `array`."""
    text = search.casefold()
    return [
        row
        for row in rows
        if text in row.parameter.casefold()
        and parameter in (None, row.parameter)
        and (array is None or array == _array_of(row.parameter))
    ]


def fold_rows(rows: list[TargetRow], fold: Fold | None) -> list[TargetRow]:
    """Keep the worst row of each parameter and, with `arrays`, only the worst of each large array."""
    if fold is None:
        return rows
    by_parameter: dict[str, TargetRow] = {}
    for row in rows:
        by_parameter.setdefault(row.parameter, row)
    worst_rows = list(by_parameter.values())
    return _fold_arrays(worst_rows) if fold == "arrays" else worst_rows


def sort_rows(rows: list[TargetRow], sort: Sort, reverse: bool) -> list[TargetRow]:
    """Sort the rows. Those that lack the figure go last, in either direction."""
    if sort == "worst":
        return rows[::-1] if reverse else rows
    if sort == "parameter":
        return sorted(
            rows, key=lambda row: (natural_order(row.parameter), row.q or 0, row.statistic), reverse=reverse
        )
    known = [row for row in rows if _figure(row, sort) is not None]
    unknown = [row for row in rows if _figure(row, sort) is None]
    return sorted(known, key=lambda row: _figure(row, sort) or 0, reverse=reverse) + unknown


def _figure(row: TargetRow, name: str) -> float | None:
    if name == "median":
        return row.credible.median if row.credible else None
    figure: float | None = getattr(row, name)
    return figure


def _array_of(parameter: str) -> str | None:
    """Return `theta` for `theta[1,2]`, and `None` for a name without brackets."""
    match = _ELEMENT.fullmatch(parameter)
    return match[1] if match else None


def _fold_arrays(rows: list[TargetRow]) -> list[TargetRow]:
    """Given one row for each parameter, let the first row of each large array stand for all of it."""
    arrays = [_array_of(row.parameter) for row in rows]
    elements: dict[str | None, list[TargetRow]] = defaultdict(list)
    for name, row in zip(arrays, rows, strict=True):
        elements[name].append(row)
    folded = []
    for name, row in zip(arrays, rows, strict=True):
        members = elements[name]
        if name is None or len(members) < _MIN_FOLDED_SIZE:
            folded.append(row)
        elif row is members[0]:
            array = ArrayRow(name=name, size=len(members), unmet=sum(not member.met for member in members))
            folded.append(row.model_copy(update={"array": array}))
    return folded
