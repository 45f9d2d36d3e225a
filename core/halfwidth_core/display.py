"""Formats a summary as a table: as rows of text, as HTML for a notebook, and as a pandas frame."""

import math
from collections.abc import Iterator, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from halfwidth_core.models.notes import Note
    from halfwidth_core.models.summary import Estimate, ParameterSummary, Summary

UNKNOWN = "–"
"""Shown in place of a figure that can't be computed."""
FIGURES = ("estimate", "mcse", "lower", "upper", "half_width", "ess")
"""The fields of an `Estimate` that every table of targets shows."""
_MAX_NOTEBOOK_PARAMETERS = 100
"""A longer table would slow a notebook down, and `to_frame` has them all."""
_DOUBT_STYLE = "border-left: 4px solid #d98e00; background: rgba(217, 142, 0, 0.15); padding: 6px 10px"
"""Translucent amber, which suits a light notebook and a dark one."""


def round_to_mcse(value: float | None, mcse: float | None) -> str:
    """Format `value` down to the second significant digit of its MCSE. Later digits would be noise.

    Example:
        >>> round_to_mcse(3.14159, 0.023)
        '3.142'
    """
    if value is None:
        return UNKNOWN
    if not mcse:
        return f"{value:.6g}"
    mcse_exponent = int(f"{mcse:.1e}".partition("e")[2])
    last_place = mcse_exponent - 1
    if -8 <= last_place < 6 and abs(value) < 1e15:
        rounded = round(value, -last_place) + 0  # Adding 0 turns -0.0 into 0.0.
        return f"{rounded:.{max(-last_place, 0)}f}"
    first_place = math.floor(math.log10(abs(value))) if value else last_place
    decimals = min(max(first_place - last_place, 0), 16)
    return f"{value:.{decimals}e}"


def with_doubt(statement: str, doubt: str | None) -> str:
    """Put the reason to doubt a run, if there is one, before `statement`.

    It comes first so that it survives a line that is cut short, and a reader who goes no further.
    """
    return f"Doubtful: {doubt}. {statement}".rstrip() if doubt else statement


def draws_in_chains(summary: "Summary") -> str:
    """The size of a run in words, such as "4,000 draws in 4 chains"."""
    chains = len(summary.chains)
    return f"{summary.draws:,} draws in {chains} chain{'s' * (chains != 1)}"


def percentage(level: float) -> str:
    """A quantile's level or a confidence, such as "2.5%"."""
    return f"{100 * level:.10g}%"


def _targets(parameter: "ParameterSummary") -> Iterator[tuple[str, "Estimate"]]:
    """The label and the estimate of each of the parameter's targets."""
    yield "mean", parameter.mean
    if parameter.controlled:
        yield "controlled", parameter.controlled
    if parameter.sd_error:
        yield "sd", parameter.sd_error
    for quantile in parameter.quantiles:
        yield percentage(quantile.q), quantile


def table_rows(summary: "Summary", limit: int | None = None) -> Iterator[list[str]]:
    """A header, then a row for each target of the first `limit` parameters."""
    level = percentage(summary.confidence)
    if summary.interval_confidence != summary.confidence:
        level += " simultaneous"
    yield ["parameter", "target", "estimate", "MCSE", f"{level} interval", "ESS", "R-hat", ""]
    for parameter in summary.parameters[:limit]:
        name = parameter.name
        rhat = UNKNOWN if parameter.rhat is None else f"{parameter.rhat:.3f}"
        status = "" if parameter.status == "ok" else parameter.status.replace("_", " ")
        for target, figures in _targets(parameter):
            estimate, mcse, lower, upper = (
                round_to_mcse(getattr(figures, field), figures.mcse) for field in FIGURES[:4]
            )
            bounds = UNKNOWN if figures.lower is None else f"[{lower}, {upper}]"
            ess = UNKNOWN if figures.ess is None else f"{figures.ess:,.0f}"
            yield [name, target, estimate, mcse, bounds, ess, rhat, status]
            name = rhat = status = ""  # Only a parameter's first row shows these.


def troubled_chain_rows(summary: "Summary") -> list[list[str]]:
    """A header, then each chain's divergences and error. Empty if no chain diverged or failed."""
    if not any(chain.divergences or chain.error is not None for chain in summary.chains):
        return []
    rows = [["chain", "draws", "divergences", ""]]
    for chain in summary.chains:
        divergences = UNKNOWN if chain.divergences is None else f"{chain.divergences:,}"
        failure = "" if chain.error is None else f"failed: {chain.error}"
        rows.append([chain.name, f"{chain.draws:,}", divergences, failure])
    return rows


def _element(tag: str, text: str) -> str:
    # A notebook would otherwise typeset what lies between two dollar signs of a name.
    return f'<{tag} class="tex2jax_ignore mathjax_ignore">{escape(text)}</{tag}>'


def _html_table(header: Sequence[str], *rows: Sequence[str]) -> str:
    head = "".join(_element("th", cell) for cell in header)
    body = "".join(f"<tr>{''.join(_element('td', cell) for cell in row)}</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def to_html(
    summary: "Summary", doubt: str | None = None, statement: str = "", blockers: Sequence["Note"] = ()
) -> str:
    """A summary as HTML for a notebook.

    Args:
        summary: The figures for the table, and the warnings that go below it.
        doubt: The reason to doubt the run, if any. It is highlighted at the top.
        statement: A sentence for the top, such as why the run stopped.
        blockers: What keeps the rule from holding. They are listed above the table.
    """
    parts = []
    headline = with_doubt(statement, doubt)
    if doubt:
        parts.append(f'<p style="{_DOUBT_STYLE}">{_element("strong", headline)}</p>')
    elif headline:
        parts.append(_element("p", headline))
    parts += [_element("p", f"Not met: {note.message}") for note in blockers]

    parts.append(_html_table(*table_rows(summary, _MAX_NOTEBOOK_PARAMETERS)))
    hidden = len(summary.parameters) - _MAX_NOTEBOOK_PARAMETERS
    if hidden > 0:
        parts.append(_element("p", f"{hidden:,} more parameters are in to_frame()."))
    caveat = "Each interval is for the Monte Carlo error, and is not a credible interval."
    parts.append(_element("p", f"{draws_in_chains(summary)}. {caveat}"))

    if chains := troubled_chain_rows(summary):
        parts.append(_html_table(*chains))
    parts += [_element("p", f"Warning: {note.message}") for note in summary.warnings]
    return "".join(parts)


def to_frame(summary: "Summary") -> Any:
    """A summary as a pandas DataFrame, indexed by parameter and target. It needs pandas to be installed."""
    try:
        import pandas
    except ModuleNotFoundError as error:
        error.add_note('to_frame needs pandas: in halfwidth\'s folder, run pip install ".[pandas]"')
        raise

    rows = [
        [
            parameter.name,
            target,
            *(getattr(figures, field) for field in FIGURES),
            parameter.sd,
            parameter.rhat,
            parameter.status,
        ]
        for parameter in summary.parameters
        for target, figures in _targets(parameter)
    ]
    numbers = [*FIGURES, "sd", "rhat"]
    frame = pandas.DataFrame(rows, columns=["parameter", "target", *numbers, "status"])
    return frame.astype(dict.fromkeys(numbers, float)).set_index(["parameter", "target"])
