"""A summary as a table: in words for people, in HTML for a notebook, and as a pandas frame."""

import math
from collections.abc import Iterable, Iterator
from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from halfwidth_core.reports import Estimate, ParameterSummary, Summary

UNKNOWN = "–"
FIGURES = ("estimate", "mcse", "lower", "upper", "half_width", "ess")
"""The fields of an `Estimate` that every table of targets shows."""
_MOST_SHOWN = 100
"""Parameters in a notebook's table."""


def to_error(value: float | None, mcse: float | None) -> str:
    """`value`, down to the second digit of its MCSE."""
    if value is None:
        return UNKNOWN
    if not mcse:
        return f"{value:.6g}"
    last = int(f"{mcse:.1e}".partition("e")[2]) - 1
    if -8 <= last <= 0 and abs(value) < 1e15:
        return f"{round(value, -last) + 0:.{-last}f}"
    if 0 < last < 6 and abs(value) < 1e15:
        return f"{round(value, -last) + 0:.0f}"
    first = math.floor(math.log10(abs(value))) if value else last
    return f"{value:.{min(max(first - last, 0), 16)}e}"


def _targets(parameter: "ParameterSummary") -> Iterator[tuple[str, "Estimate"]]:
    yield "mean", parameter.mean
    if parameter.controlled:
        yield "controlled", parameter.controlled
    for quantile in parameter.quantiles:
        yield f"{100 * quantile.q:.10g}%", quantile


def table_rows(summary: "Summary", most: int | None = None) -> Iterator[list[str]]:
    """A header, then a row for each target of the first `most` parameters."""
    level = f"{100 * summary.confidence:.10g}%" + " simultaneous" * (
        summary.interval_confidence != summary.confidence
    )
    yield ["parameter", "target", "estimate", "MCSE", f"{level} interval", "ESS", "R-hat", ""]
    for parameter in summary.parameters[:most]:
        name = parameter.name
        rhat = UNKNOWN if parameter.rhat is None else f"{parameter.rhat:.3f}"
        status = "" if parameter.status == "ok" else parameter.status.replace("_", " ")
        for target, found in _targets(parameter):
            estimate, mcse, lower, upper = (to_error(getattr(found, x), found.mcse) for x in FIGURES[:4])
            bounds = UNKNOWN if found.lower is None else f"[{lower}, {upper}]"
            ess = UNKNOWN if found.ess is None else f"{found.ess:,.0f}"
            yield [name, target, estimate, mcse, bounds, ess, rhat, status]
            name = rhat = status = ""


def paragraphs(lines: Iterable[str]) -> str:
    return "".join(_element("p", line) for line in lines)


def _element(tag: str, text: str) -> str:
    # A notebook would otherwise typeset what lies between two dollar signs of a name.
    return f'<{tag} class="tex2jax_ignore mathjax_ignore">{escape(text)}</{tag}>'


def to_html(summary: "Summary") -> str:
    header, *rows = table_rows(summary, _MOST_SHOWN)
    head = "".join(_element("th", cell) for cell in header)
    body = "".join(f"<tr>{''.join(_element('td', cell) for cell in row)}</tr>" for row in rows)
    chains, hidden = len(summary.chains), len(summary.parameters) - _MOST_SHOWN
    lines = [f"{hidden:,} more parameters are in to_frame()."] if hidden > 0 else []
    lines.append(
        f"{summary.draws:,} draws in {chains} chain{'s' * (chains != 1)}. "
        "Each interval is for the Monte Carlo error, and is not a credible interval."
    )
    lines += [f"Warning: {note.message}" for note in summary.warnings]
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{paragraphs(lines)}"


def to_frame(summary: "Summary") -> Any:
    try:
        import pandas
    except ModuleNotFoundError as error:
        error.add_note('to_frame needs pandas: in halfwidth\'s folder, run pip install ".[pandas]"')
        raise

    rows = [
        [each.name, target, *(getattr(found, x) for x in FIGURES), each.sd, each.rhat, each.status]
        for each in summary.parameters
        for target, found in _targets(each)
    ]
    numbers = [*FIGURES, "sd", "rhat"]
    frame = pandas.DataFrame(rows, columns=["parameter", "target", *numbers, "status"])
    return frame.astype(dict.fromkeys(numbers, float)).set_index(["parameter", "target"])
